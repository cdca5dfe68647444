import { expect, test } from 'vitest';
import { systemClock } from '../../../src/platform/clock.ts';
import { createGenerator } from '../../../src/source/generator.ts';
import { partitionName } from '../../../src/source/source.ts';
import { VirtualClock } from '../../simulation/virtual-clock.ts';
import { MemoryTopics } from '../../support/memory/source.ts';
import { readAll, sourceContract } from '../../support/contracts/source.ts';

sourceContract('The generator', {
  open: async () => ({
    source: createGenerator({ partitions: 3, records: 100, recordSize: 40 }, systemClock),
  }),
});

sourceContract('The memory source', {
  can: ['append', 'deleteBefore', 'recreate', 'commitGroupOffsets'],
  async open() {
    const topics = new MemoryTopics();
    const logOf = (partition) => topics.logs.get(partitionName(partition));
    const values = [];
    let timeMs = 1_000_000;
    const append = async (partition, texts) =>
      texts.forEach((text) => topics.append(logOf(partition), Buffer.from(text), ++timeMs));
    const create = () => [topics.addPartition('t'), topics.addPartition('t')];
    for (const log of create()) {
      const texts = Array.from({ length: 12 }, (_, at) => `${log.partition}-${at}`);
      values.push(...texts);
      await append(log, texts);
    }
    return {
      source: topics.source(systemClock, () => 5),
      values,
      append,
      deleteBefore: async (partition, offset) => void (logOf(partition).start = offset),
      recreate: async (partition, texts) => {
        topics.deleteTopic('t');
        create();
        await append(partition, texts);
      },
    };
  },
});

test('the generator makes each id once, as JSON of exactly the given size', async () => {
  // The count is no multiple of four, so the partitions differ in length.
  const count = 1003;
  const { records } = await readAll(
    createGenerator({ partitions: 4, records: count, recordSize: 32 }, systemClock),
  );
  expect(records.map(({ value }) => JSON.parse(value).id).sort((left, right) => left - right)).toEqual([
    ...Array(count).keys(),
  ]);
  expect(new Set(records.map(({ value }) => value.length))).toEqual(new Set([32]));
});

test('the generator keeps its rate', async () => {
  const clock = new VirtualClock();
  const reader = createGenerator(
    { partitions: 2, recordsPerSecond: 500, recordSize: 40 },
    clock,
  ).openReader();
  for (const partition of [0, 1]) reader.assign({ topic: 'generator', partition, offset: 70 });
  let count = 0;
  void (async () => {
    for (;;) for (const slice = await reader.poll(1000); slice?.next();) count++;
  })();
  await clock.runUntil(() => false, 10_000 - 1);
  expect(count).toBe(10 * 500);
});

test('the generator spreads a low rate evenly over many partitions', async () => {
  const clock = new VirtualClock();
  const reader = createGenerator(
    { partitions: 1000, recordsPerSecond: 50, recordSize: 40 },
    clock,
  ).openReader();
  for (let partition = 0; partition < 1000; partition++)
    reader.assign({ topic: 'generator', partition, offset: 0 });
  let count = 0;
  void (async () => {
    for (;;) for (const slice = await reader.poll(1000); slice?.next();) count++;
  })();
  await clock.runUntil(() => false, 2000 - 1);
  expect(count).toBe(2 * 50);
});

test('the generator gives records again at once, whatever its rate', async () => {
  const spec = { partitions: 1, records: 5000, recordsPerSecond: 1, recordSize: 40 };
  const reader = createGenerator(spec, systemClock).openReader(undefined, 'again');
  reader.assign({ topic: 'generator', partition: 0, offset: 0 });
  const slice = await reader.poll(0);
  while (slice.next());
  expect(slice.nextOffset).toBe(5000);
});
