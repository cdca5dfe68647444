import fc from 'fast-check';
import { expect, test } from 'vitest';
import { BatchCursor } from '../../../src/source/kafka/records/cursor.ts';
import { digestWith, RecordRun } from '../../../src/worker/partition/record-run.ts';
import { logOf, ROLL_SOON } from '../../simulation/scenario.ts';
import { World } from '../../simulation/world.ts';
import { batch } from '../../support/kafka/batches.ts';
import { recordOf } from '../../support/contracts/source.ts';

const anyRecord = fc.record({
  key: fc.option(fc.string()),
  value: fc.option(fc.oneof(fc.string({ unit: 'grapheme' }), fc.constant('x'.repeat(20_000)))),
  timestampDelta: fc.integer({ min: -20, max: 20 }),
  headers: fc.array(fc.tuple(fc.string(), fc.string()), { maxLength: 1 }),
});
const anyBounds = fc.record({
  fromMs: fc.constantFrom(-Infinity, 990),
  untilMs: fc.constantFrom(Infinity, 1010),
  untilOffset: fc.constantFrom(Infinity, 2 ** 40 + 5),
  bytes: fc.constantFrom(Infinity, 0, 30),
});

function cursorOn(records) {
  const cursor = new BatchCursor();
  const from = { topic: 'events', partition: 0, offset: 2 ** 40 };
  cursor.load({ from, batches: batch(from.offset, records), aborted: [], endOffset: Infinity });
  return cursor;
}

test('runs give the lines and the digest that single records give, within their bounds', () => {
  let longest = 0;
  fc.assert(
    fc.property(fc.array(anyRecord, { minLength: 1, maxLength: 12 }), anyBounds, (given, bounds) => {
      const [single, records] = [cursorOn(given), []];
      let [expectedDigest, digest] = [7, 7];
      while (single.next()) {
        records.push(recordOf(single));
        expectedDigest = digestWith(expectedDigest, single);
      }

      const [cursor, run] = [cursorOn(given), new RecordRun()];
      for (let isAtRecord = false; isAtRecord || cursor.next();) {
        run.begin(cursor);
        const joined = run.join(cursor, bounds);
        isAtRecord = run.hasLeftover;
        const taken = records.splice(0, run.records);
        const lines = taken.map(({ value }) => `${value ?? ''}\n`);
        expect(`${recordOf(joined).value}\n`).toBe(lines.join(''));
        expect(run).toMatchObject({
          firstOffset: taken[0].offset,
          lastOffset: taken.at(-1).offset,
          valueBytes: Buffer.byteLength(lines.join('')) - taken.length,
          highestTimestampMs: Math.max(...taken.map(({ timestampMs }) => timestampMs)),
        });
        for (const { offset, timestampMs } of taken.slice(1)) {
          expect(offset).toBeLessThan(bounds.untilOffset);
          expect(timestampMs >= bounds.fromMs && timestampMs < bounds.untilMs).toBe(true);
          expect(Buffer.byteLength(lines.slice(0, -1).join(''))).toBeLessThan(bounds.bytes);
        }
        digest = run.digestAfter(digest);
        longest = Math.max(longest, run.records);
      }
      expect([records, digest]).toEqual([[], expectedDigest]);
    }),
    { numRuns: 500 },
  );
  expect(longest).toBeGreaterThan(5);
});

const linesPerFile = (world) =>
  [...world.store.objects.keys()]
    .filter((key) => key.endsWith('.txt'))
    .sort()
    .map((key) => world.store.objects.get(key).body.toString().split('\n').length - 1);

test('a file ends with the record that fills it, even within a batch', async () => {
  const world = new World({ partitions: 1, spec: { rolling: { ...ROLL_SOON.rolling, maxSize: '1Ki' } } });
  world.produce(40);
  await world.settle();
  // Lines of 61 bytes: the seventeenth passes 1,024.
  expect(linesPerFile(world)).toEqual([17, 17, 6]);
});

test('the records of one batch go to the directories of their own times', async () => {
  const world = new World({ partitions: 1, spec: { ...ROLL_SOON, partitioning: { layout: '{time:HH}' } } });
  const hourMs = Date.UTC(2026, 0, 1, 5);
  for (const afterMs of [-3, -2, -1, 0, 1, -1, 2, 3])
    world.produce(1, { log: logOf(world), timestampMs: hourMs + afterMs });
  await world.settle();
  expect(linesPerFile(world)).toEqual([4, 4]);
});
