import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Stall } from '../../../../src/platform/errors.ts';
import { wholeBatches } from '../../../../src/source/kafka/records/batch.ts';
import { decompress, portableLz4, systemLz4 } from '../../../../src/source/kafka/records/compression.ts';
import { BatchCursor } from '../../../../src/source/kafka/records/cursor.ts';
import { AT, batch, CODECS, marker, MARKER_FLAGS, resealed } from '../../../support/kafka/batches.ts';
import { fuzzRuns } from '../../../support/kafka/fuzz.ts';
import { recordOf } from '../../../support/contracts/source.ts';

function open(batches, { offset = 0, aborted = [], end = Number.MAX_SAFE_INTEGER } = {}) {
  const from = { topic: 'events', partition: 3, offset };
  const cursor = new BatchCursor();
  cursor.load({
    from,
    batches: wholeBatches(Buffer.concat(batches), from, end)?.batches ?? Buffer.alloc(0),
    aborted: aborted.map(([producerId, firstOffset]) => ({ producerId: BigInt(producerId), firstOffset })),
    endOffset: end,
  });
  return cursor;
}

function walk(batches, options) {
  const cursor = open(batches, options);
  const records = [];
  do while (cursor.next()) records.push(recordOf(cursor));
  while (cursor.resume());
  return {
    records,
    values: records.map(({ value }) => value),
    nextOffset: cursor.nextOffset,
    epoch: cursor.leaderEpoch,
  };
}

const anyRecord = fc.record({
  key: fc.option(fc.string()),
  value: fc.option(
    fc.oneof(
      fc.string({ unit: 'grapheme' }),
      fc.nat(20_000).map((length) => 'x'.repeat(length)),
    ),
  ),
  gap: fc.oneof(fc.constant(0), fc.nat(100_000)),
  timestampDelta: fc.oneof(
    fc.integer({ min: -200, max: 200 }),
    fc.integer({ min: -(2 ** 50), max: 2 ** 50 }),
  ),
  headers: fc.array(fc.tuple(fc.string(), fc.option(fc.string())), { maxLength: 2 }),
});

const anyLog = fc
  .tuple(
    fc.constantFrom(0, 2 ** 31 - 2, 2 ** 52),
    fc.array(
      fc.tuple(fc.constantFrom(...Object.keys(CODECS)), fc.array(anyRecord, { minLength: 1, maxLength: 5 })),
      { minLength: 1, maxLength: 4 },
    ),
  )
  .map(([start, planned]) => {
    const records = [];
    let next = start;
    const batches = planned.map(([codec, given]) => {
      const base = next;
      const placed = given.map((record) => {
        const offset = next + record.gap;
        next = offset + 1;
        records.push({
          topic: 'events',
          partition: 3,
          offset,
          timestampMs: 1000 + record.timestampDelta,
          value: record.value,
        });
        return { ...record, offsetDelta: offset - base };
      });
      return batch(base, placed, { codec });
    });
    return { batches, records, end: next };
  });

describe('the cursor', () => {
  test('gives back any log, from any record', () => {
    fc.assert(
      fc.property(anyLog, fc.nat(), ({ batches, records, end }, pick) => {
        const { offset } = records[pick % records.length];
        const served = batches.slice(batches.findLastIndex((one) => one.readBigInt64BE(0) <= offset));
        expect(walk(served, { offset })).toMatchObject({
          records: records.filter((record) => record.offset >= offset),
          nextOffset: end,
        });
      }),
      fuzzRuns(300),
    );
  });

  test('leaves a cut-off last batch for the next fetch', () => {
    const last = batch(2, ['c']);
    for (let length = 0; length < last.length; length++) {
      expect(walk([batch(0, ['a', 'b']), last.subarray(0, length)])).toMatchObject({
        values: ['a', 'b'],
        nextOffset: 2,
      });
    }
  });

  test.each(['none', 'gzip'])('moves past what compaction removed (%s)', (codec) => {
    const emptied = batch(10, [], { lastOffsetDelta: 9, epoch: 4, codec, payload: Buffer.alloc(0) });
    const thinned = batch(0, [{ value: 'a', offsetDelta: 2 }], { lastOffsetDelta: 9, codec });
    expect(walk([emptied], { offset: 12 })).toMatchObject({ values: [], nextOffset: 20, epoch: 4 });
    expect(walk([thinned])).toMatchObject({ records: [{ offset: 2 }], nextOffset: 10 });
    expect(walk([thinned], { offset: 5 })).toMatchObject({ values: [], nextOffset: 10 });
  });

  test('pairs nextOffset with the epoch of the batch before it', () => {
    const cursor = open([
      batch(0, ['a'], { epoch: 1 }),
      batch(1, ['b'], { epoch: 2 }),
      batch(2, ['c'], { epoch: -1 }),
    ]);
    const steps = [];
    while (cursor.next()) steps.push([cursor.nextOffset, cursor.leaderEpoch]);
    expect(steps).toEqual([
      [1, 1],
      [2, 2],
      [3, undefined],
    ]);
  });

  test('gives every record the time of its batch under LogAppendTime', () => {
    const stamped = batch(0, [{ value: 'a', timestampDelta: 7 }, 'b'], { flags: 0x08, maxTimestampMs: 5000 });
    expect(walk([stamped]).records.map(({ timestampMs }) => timestampMs)).toEqual([5000, 5000]);
  });

  test.each(Object.keys(CODECS).slice(1))('frees a batch as soon as it has left it (%s)', (codec) => {
    const cursor = open([0, 1].map((offset) => batch(offset, ['x'.repeat(300_000)], { codec })));
    cursor.next();
    const { buffer } = cursor.bytes;
    cursor.next();
    expect(buffer.detached).toBe(!codec.startsWith('lz4') || systemLz4() !== undefined);
  });

  test('ends a slice once a few MiB are decompressed, and goes on in the next', () => {
    const cursor = open([0, 1, 2].map((offset) => batch(offset, ['x'.repeat(3e6)], { codec: 'zstd' })));
    expect([cursor.next(), cursor.next(), cursor.next(), cursor.next(), cursor.nextOffset]).toEqual([
      true,
      true,
      false,
      false,
      2,
    ]);
    expect([cursor.resume(), cursor.next(), cursor.offset, cursor.next(), cursor.resume()]).toEqual([
      true,
      true,
      2,
      false,
      false,
    ]);
  });
});

describe('aborted transactions', () => {
  const by = (producerId, offset, value) => batch(offset, [value], { producerId });
  const overlapping = [
    by(1, 0, 'x'),
    by(2, 1, 'x'),
    marker(2, 2, 'abort'),
    by(2, 3, 'kept'),
    by(1, 4, 'x'),
    marker(5, 1, 'abort'),
    marker(6, 2, 'commit'),
  ];

  test('that end in another order than they began', () => {
    expect(
      walk(overlapping, {
        aborted: [
          [2, 1],
          [1, 0],
        ],
      }),
    ).toMatchObject({ values: ['kept'], nextOffset: 7 });
  });

  test('when a fetch starts inside two of them', () => {
    const log = [
      by(2, 10, 'x'),
      by(1, 11, 'x'),
      marker(12, 1, 'abort'),
      marker(13, 2, 'abort'),
      by(1, 14, 'kept'),
    ];
    expect(
      walk(log, {
        offset: 10,
        aborted: [
          [1, 3],
          [2, 5],
        ],
      }).values,
    ).toEqual(['kept']);
  });

  test('with a data key that looks like an abort marker', () => {
    const log = [by(1, 0, { key: '\0\0\0\0', value: 'x' }), by(1, 1, 'x'), marker(2, 1, 'abort')];
    expect(walk(log, { aborted: [[1, 0]] }).values).toEqual([]);
  });

  test('of producers whose ids differ only past 2^53', () => {
    expect(
      walk([by(2n ** 60n, 0, 'x'), by(2n ** 60n + 1n, 1, 'kept')], { aborted: [[2n ** 60n, 0]] }).values,
    ).toEqual(['kept']);
  });

  test('do not hide a batch outside any transaction, and survive an emptied marker', () => {
    const emptiedMarker = batch(1, [], { producerId: 1, flags: MARKER_FLAGS, lastOffsetDelta: 0 });
    const log = [batch(0, ['kept'], { producerId: 1, flags: 0 }), emptiedMarker, by(1, 2, 'x')];
    expect(walk(log, { aborted: [[1, 0]] }).values).toEqual(['kept']);
  });

  test('are shown, without their markers, when the broker lists none', () => {
    expect(walk(overlapping).values).toEqual(['x', 'x', 'kept', 'x']);
  });

  test('are hidden in any interleaving, from any offset to any other', () => {
    const step = fc.tuple(fc.nat(3), fc.constantFrom('write', 'write', 'commit', 'abort'));
    fc.assert(
      fc.property(
        fc.array(step, { minLength: 1, maxLength: 40, size: 'max' }),
        fc.nat(),
        fc.nat(),
        (steps, from, length) => {
          const log = [];
          const written = [[], [], [], []];
          const committed = new Set();
          const aborts = [];
          for (const [producerId, action] of [...steps, ...written.map((_, id) => [id, 'abort'])]) {
            const offset = log.length;
            log.push(
              action === 'write' ? by(producerId, offset, `${offset}`) : marker(offset, producerId, action),
            );
            const own = written[producerId];
            if (action === 'write') own.push(offset);
            else if (action === 'commit') own.splice(0).forEach((one) => committed.add(one));
            else if (own.length > 0) aborts.push({ producerId, first: own.splice(0)[0], last: offset });
          }
          const offset = from % log.length;
          const end = offset + 1 + (length % (log.length - offset));
          const aborted = aborts
            .filter(({ last }) => last >= offset)
            .map(({ producerId, first }) => [producerId, first]);
          const { values, nextOffset } = walk(log.slice(offset, end), { offset, aborted });
          expect(values.map(Number)).toEqual(
            [...committed].filter((one) => one >= offset && one < end).sort((a, b) => a - b),
          );
          expect(nextOffset).toBe(end);
        },
      ),
      fuzzRuns(300),
    );
  });
});

describe('damage', () => {
  const edited = (bytes, at, value) => Buffer.from(bytes).fill(value, at, at + 1);
  const sound = batch(40, ['a', 'b']);
  // Five fields of one byte each come before the length of the first value.
  const valueLengthAt = AT.records + 5;

  test.each([
    ['its checksum does not match', edited(sound, valueLengthAt + 1, 'z')],
    ['it claims the unknown format 3', edited(sound, AT.magic, 3)],
    ['it is shorter than a header', edited(sound, AT.length + 3, 20)],
    ['its offsets are out of order', edited(sound, AT.baseOffset + 1, 1)],
    [
      'its offsets are out of order',
      batch(40, [
        { value: 'a', offsetDelta: 1 },
        { value: 'b', offsetDelta: 1 },
      ]),
    ],
    ['its record count is wrong', batch(40, ['a', 'b'], { count: 1, codec: 'zstd' })],
    ['its record count is wrong', batch(40, ['a', 'b'], { count: 3, codec: 'gzip' })],
    ['its record count is wrong', batch(40, ['a', 'b'], { count: 0 })],
    ['a record does not fit its length', resealed(edited(sound, valueLengthAt, 40))],
    ['it names the unknown codec 5', batch(40, ['a'], { flags: 5 })],
    ['its lz4 data does not decompress', batch(40, ['a'], { flags: 3 })],
    [
      'its snappy data does not decompress',
      // The payload claims to hold 64 MiB.
      batch(40, ['a'], { flags: 2, payload: Buffer.from([0xff, 0xff, 0xff, 0x1f, 0]) }),
    ],
  ])('is named with its place: %s', (fault, bytes) => {
    expect(() => walk([bytes], { offset: 40, end: 1000 })).toThrow(
      `The batch at offset 40 of events/3 is corrupt: ${fault}.`,
    );
  });

  test('to an offset, which no checksum covers, never lets a record out under it', () => {
    const log = [batch(0, ['a']), batch(9, ['moved']), batch(2, ['c'])];
    expect(walk(log)).toMatchObject({ values: ['a'], nextOffset: 1 });
    expect(() => walk(log.slice(1), { offset: 1 })).toThrow(/offset 1 .* out of order/);
  });

  test('an old message format stalls, after the batches before it', () => {
    const old = edited(sound, AT.magic, 1);
    expect(walk([batch(39, ['new']), old]).values).toEqual(['new']);
    expect(() => walk([old], { offset: 40 })).toThrow(
      expect.objectContaining({ reason: 'SourceUnsupported' }),
    );
  });

  test.each(Object.keys(CODECS).slice(1))('%s does not inflate past its limit', (codec) => {
    const [number, compress] = CODECS[codec];
    const input = compress(Buffer.alloc(1 << 20));
    expect(decompress(number, input, 4 << 20)).toHaveLength(1 << 20);
    expect(decompress(number, input, (1 << 20) - 1)).toBeUndefined();
  });

  // Debian has liblz4. A machine that lacks it uses the portable library.
  test.each(Object.entries({ portable: portableLz4, system: systemLz4() }).filter(([, read]) => read))(
    'the %s lz4 reader refuses a frame with any wrong byte, and then reads the next',
    (_, read) => {
      const plain = Buffer.from('some words, '.repeat(30));
      const frame = CODECS['lz4 with checksums'][1](plain);
      for (let at = 0; at < frame.length; at++) {
        expect(() => read(edited(frame, at, frame[at] ^ 0x10), 1 << 16)).toThrow();
        expect(read(frame, 1 << 16)).toEqual(plain);
      }
    },
  );

  test('a batch that inflates past 128 MiB is a LimitExceeded stall', () => {
    const payload = Buffer.concat(Array(129).fill(CODECS.zstd[1](Buffer.alloc(1 << 20))));
    expect(() => walk([batch(0, ['a'], { codec: 'zstd', payload })])).toThrow(
      expect.objectContaining({ reason: 'LimitExceeded' }),
    );
  });

  test('of any kind gives a stall or records in bounds and in order', () => {
    const edits = fc.array(fc.tuple(fc.nat(), fc.oneof(fc.nat(255), fc.constantFrom(0, 0x7f, 0x80, 0xff))), {
      minLength: 1,
      maxLength: 4,
    });
    const outcomes = new Set();
    fc.assert(
      fc.property(anyLog, edits, fc.boolean(), ({ batches: [first, ...rest] }, changes, reseal) => {
        const damaged = Buffer.from(first);
        for (const [at, value] of changes) damaged[at % Math.min(damaged.length, 200)] = value;
        try {
          const cursor = open([reseal ? resealed(damaged) : damaged, ...rest], { aborted: [[-1, 0]] });
          for (let last = -1; cursor.next(); last = cursor.offset) {
            expect(Number.isSafeInteger(cursor.offset) && cursor.offset > last).toBe(true);
            expect(cursor.valueStart + cursor.valueLength).toBeLessThanOrEqual(cursor.bytes.length);
          }
          outcomes.add('read');
        } catch (error) {
          if (!(error instanceof Stall)) throw error;
          outcomes.add(error.reason);
        }
      }),
      fuzzRuns(2000),
    );
    expect([...outcomes]).toEqual(expect.arrayContaining(['read', 'CorruptBatch']));
  });
});
