import { describe, expect, onTestFinished, test } from 'vitest';
import { DataLoss, partitionName } from '../../../src/source/source.ts';

const READ_TIMEOUT_MS = 90_000;
const QUIET_MS = 200;

/** A copy of the record under the cursor. A tombstone's value is null. */
export function recordOf({ topic, partition, offset, timestampMs, bytes, valueStart, valueLength }) {
  const value =
    valueLength < 0 ? null : Buffer.from(bytes.buffer, bytes.byteOffset + valueStart, valueLength).toString();
  return { topic, partition, offset, timestampMs, value };
}

export function inLogOrder(records) {
  return records.toSorted(
    (left, right) =>
      left.topic.localeCompare(right.topic) || left.partition - right.partition || left.offset - right.offset,
  );
}

/** Polls until `done`, which is given the records so far and the position that each partition has reached. */
export async function readUntil(reader, done, records = []) {
  const positions = new Map();
  const deadline = Date.now() + READ_TIMEOUT_MS;
  while (!done(records, positions)) {
    if (Date.now() > deadline)
      throw new Error(`Read only ${records.length} records`, { cause: reader.trouble() });
    const slice = await reader.poll(100);
    if (!slice) continue;
    while (slice.next()) records.push(recordOf(slice));
    const { topic, partition, topicId, nextOffset: offset, leaderEpoch } = slice;
    positions.set(partitionName(slice), { topic, partition, topicId, offset, leaderEpoch });
  }
  return { records, positions };
}

export function readCount(reader, count) {
  return readUntil(reader, (records) => records.length >= count);
}

/** Reads until the reader throws. Gives the error, and the records before it. */
export async function readToFailure(reader) {
  const records = [];
  return { records, error: await readUntil(reader, () => false, records).catch((error) => error) };
}

export async function positionsAt(source, offsetSpec) {
  const { partitions } = await source.describe();
  const offsets = await source.locate(partitions, offsetSpec);
  return partitions.map((partition, at) => ({ ...partition, offset: offsets[at] }));
}

/** A reader that is closed with the test. */
export function readerAt(source, positions) {
  const reader = source.openReader();
  onTestFinished(() => reader.close());
  for (const position of positions) reader.assign(position);
  return reader;
}

/** Everything from `starts`, or from the earliest offsets, to the stable end. */
export async function readAll(source, starts) {
  starts ??= await positionsAt(source, 'earliest');
  const ends = await source.locate(starts, 'stable');
  const reader = readerAt(source, starts);
  const { records, positions } = await readUntil(reader, (_, reached) =>
    starts.every((start, at) => (reached.get(partitionName(start)) ?? start).offset >= ends[at]),
  );
  reader.close();
  return { records: inLogOrder(records), positions };
}

const within = (partition) => (record) => partitionName(record) === partitionName(partition);

/**
 * What every `Source` promises. `harness.open()` gives, for one test:
 * - `source`, already filled and not growing: at least two partitions, each with at least ten records;
 * - `values` (optional): every value in it, as text, in any order;
 * - what `harness.can` lists, of `append(partition, values)`, `deleteBefore(partition, offset)` and
 *   `recreate(partition, values)`, which replaces the topic and writes the values to that partition.
 * `harness.can` may also list `commitGroupOffsets`, for a source that names a group with no offsets yet.
 */
export function sourceContract(name, harness) {
  const can = (ability) => harness.can?.includes(ability) ?? false;

  async function open() {
    const opened = await harness.open();
    onTestFinished(() => opened.source.close());
    const starts = await positionsAt(opened.source, 'earliest');
    const { records, positions } = await readAll(opened.source, starts);
    const [first] = starts;
    const firstEnd = positions.get(partitionName(first));
    return { ...opened, starts, records, first, firstEnd, firstRecords: records.filter(within(first)) };
  }

  describe(`${name} keeps the Source contract`, () => {
    test('describes the same distinct partitions under the same id each time', async () => {
      const { source } = await open();
      const description = await source.describe();
      expect(description.id).not.toBe('');
      expect(description.partitions.length).toBeGreaterThanOrEqual(2);
      expect(new Set(description.partitions.map(partitionName)).size).toBe(description.partitions.length);
      expect(await source.describe()).toEqual(description);
    });

    test('gives every record once, and the same records again', async () => {
      const { source, records, values, starts } = await open();
      for (const start of starts) expect(records.filter(within(start)).length).toBeGreaterThanOrEqual(10);
      expect(new Set(records.map((record) => `${partitionName(record)}@${record.offset}`)).size).toBe(
        records.length,
      );
      if (values) expect(records.map(({ value }) => value).sort()).toEqual(values.toSorted());
      expect((await readAll(source)).records).toEqual(records);
    });

    test('keeps offsets rising, with nextOffset just after the current record', async () => {
      const { source, first, firstEnd } = await open();
      const reader = readerAt(source, [first]);
      for (let reached = first.offset; reached < firstEnd.offset;) {
        const slice = await reader.poll(READ_TIMEOUT_MS);
        expect([slice.topic, slice.partition, slice.topicId]).toEqual([
          first.topic,
          first.partition,
          first.topicId,
        ]);
        while (slice.next()) {
          expect(slice.offset).toBeGreaterThanOrEqual(reached);
          reached = slice.offset + 1;
          expect(slice.nextOffset).toBe(reached);
        }
        expect(slice.next()).toBe(false);
        expect(slice.nextOffset).toBeGreaterThanOrEqual(reached);
        expect(slice.endOffset).toBe(firstEnd.offset);
        reached = slice.nextOffset;
      }
    });

    test('gives the same records to a caller that overwrites what it has passed in a batch', async () => {
      const { source, first, firstRecords } = await open();
      const reader = readerAt(source, [first]);
      const records = [];
      while (records.length < firstRecords.length) {
        const slice = await reader.poll(READ_TIMEOUT_MS);
        while (slice.next()) {
          records.push(recordOf(slice));
          const { bytes, leaderEpoch } = slice;
          const valueEnd = () => slice.valueStart + Math.max(0, slice.valueLength);
          for (let before = valueEnd(); slice.nextInBatch(); before = valueEnd()) {
            expect(slice.bytes).toBe(bytes);
            expect([slice.leaderEpoch, slice.nextOffset]).toEqual([leaderEpoch, slice.offset + 1]);
            expect(slice.valueStart).toBeGreaterThan(before);
            records.push(recordOf(slice));
            bytes.fill(0xff, before, valueEnd());
          }
        }
      }
      expect(records).toEqual(firstRecords);
    });

    test('starts at any offset', async () => {
      const { source, first, firstRecords } = await open();
      for (const at of [1, 5, firstRecords.length - 1]) {
        const { records } = await readAll(source, [{ ...first, offset: firstRecords[at].offset }]);
        expect(records).toEqual(firstRecords.slice(at));
      }
    });

    test('resumes in a new reader from the middle of a slice', async () => {
      const { source, first, firstRecords } = await open();
      const reader = readerAt(source, [first]);
      let slice;
      do slice = await reader.poll(READ_TIMEOUT_MS);
      while (!slice.next());
      const position = { ...first, offset: slice.nextOffset, leaderEpoch: slice.leaderEpoch };
      reader.close();
      expect((await readAll(source, [position])).records).toEqual(firstRecords.slice(1));
    });

    test('drops what it had fetched when a partition is assigned again', async () => {
      const { source, first, firstRecords } = await open();
      const reader = readerAt(source, [first]);
      (await reader.poll(READ_TIMEOUT_MS)).next();
      reader.assign({ ...first, offset: firstRecords[7].offset });
      expect((await readCount(reader, firstRecords.length - 7)).records).toEqual(firstRecords.slice(7));
      reader.assign(first);
      expect((await readCount(reader, firstRecords.length)).records).toEqual(firstRecords);
    });

    test('gives nothing more of an unassigned partition', async () => {
      const { source, starts, records } = await open();
      const reader = readerAt(source, starts);
      const { topic, partition } = await reader.poll(READ_TIMEOUT_MS);
      reader.unassign({ topic, partition });
      const others = records.filter((record) => !within({ topic, partition })(record));
      expect(inLogOrder((await readCount(reader, others.length)).records)).toEqual(others);
      expect((await reader.poll(QUIET_MS))?.next() ?? false).toBe(false);
    });

    test('has nothing at the end, and no trouble', async () => {
      const { source } = await open();
      const reader = readerAt(source, await positionsAt(source, 'stable'));
      expect(await reader.poll(QUIET_MS)).toBeUndefined();
      expect(reader.trouble()).toBeUndefined();
    });

    test('ends a waiting poll when the reader is closed', async () => {
      const { source, firstEnd } = await open();
      const reader = readerAt(source, [firstEnd]);
      const waiting = reader.poll(3_600_000);
      reader.close();
      expect(await waiting).toBeUndefined();
      expect(await reader.poll(3_600_000)).toBeUndefined();
    });

    test('locates in the order asked', async () => {
      const { source, starts, first, firstEnd } = await open();
      const ends = await source.locate(starts, 'end');
      expect(await source.locate(starts.toReversed(), 'end')).toEqual(ends.toReversed());
      expect(await source.locate(starts, 'stable')).toEqual(ends);
      expect(await source.locate([first], 'end')).toEqual([firstEnd.offset]);
      expect(await source.locate([], 'end')).toEqual([]);
    });

    test('locates the first record at or after a time', async () => {
      const { source, first, firstRecords } = await open();
      const latestMs = firstRecords.reduce((latest, { timestampMs }) => Math.max(latest, timestampMs), 0);
      for (const timeMs of [
        0,
        firstRecords[5].timestampMs,
        firstRecords[5].timestampMs + 1,
        latestMs,
        latestMs + 1,
      ]) {
        const expected = firstRecords.find(({ timestampMs }) => timestampMs >= timeMs);
        expect(await source.locate([first], { timeMs })).toEqual([expected?.offset]);
      }
    });

    test('has no group offsets until some are committed', async () => {
      const { source, starts, firstEnd } = await open();
      expect(await source.locate(starts, 'group')).toEqual(starts.map(() => undefined));
      await source.commitGroupOffsets([firstEnd]);
      expect(await source.locate(starts.slice(0, 2), 'group')).toEqual([
        can('commitGroupOffsets') ? firstEnd.offset : undefined,
        undefined,
      ]);
    });

    test.runIf(can('append'))('wakes a waiting poll for new records', async () => {
      const { source, append, first, firstEnd } = await open();
      const reading = readCount(readerAt(source, [firstEnd]), 2);
      await append(first, ['one', 'two']);
      expect((await reading).records.map(({ value }) => value)).toEqual(['one', 'two']);
    });

    test.runIf(can('deleteBefore'))(
      'reports deleted offsets once, and reads the other partitions',
      async () => {
        const { source, deleteBefore, starts, records, first, firstRecords } = await open();
        await deleteBefore(first, firstRecords[5].offset);
        const reader = readerAt(source, starts);
        const { error, records: seen } = await readToFailure(reader);
        expect(error).toBeInstanceOf(DataLoss);
        expect(error).toMatchObject({
          reason: 'OffsetOutOfRange',
          position: first,
          resumeAt: { ...first, offset: firstRecords[5].offset },
        });
        const others = records.filter((record) => !within(first)(record));
        await readUntil(reader, () => seen.length >= others.length, seen);
        expect(inLogOrder(seen)).toEqual(others);
        reader.assign(error.resumeAt);
        expect((await readCount(reader, firstRecords.length - 5)).records).toEqual(firstRecords.slice(5));
      },
    );

    test.runIf(can('deleteBefore'))('reports an offset beyond the end', async () => {
      const { source, first, firstEnd } = await open();
      const { error } = await readToFailure(readerAt(source, [{ ...first, offset: firstEnd.offset + 100 }]));
      expect(error).toBeInstanceOf(DataLoss);
      expect(error).toMatchObject({ reason: 'OffsetOutOfRange', resumeAt: { offset: firstEnd.offset } });
    });

    test.runIf(can('recreate')).each(['before it starts', 'while it runs'])(
      'gives no record of a topic that was re-created %s',
      async (when) => {
        const { source, recreate, first, firstEnd } = await open();
        const running = when === 'while it runs' ? readerAt(source, [firstEnd]) : undefined;
        await running?.poll(QUIET_MS);
        const values = Array.from({ length: firstEnd.offset + 10 }, (_, at) => `new ${at}`);
        await recreate(first, values);
        const reader = running ?? readerAt(source, [firstEnd]);
        const { error, records } = await readToFailure(reader);
        expect(records).toEqual([]);
        expect(error).toBeInstanceOf(DataLoss);
        expect(error).toMatchObject({
          reason: 'TopicRecreated',
          position: firstEnd,
          resumeAt: { offset: 0 },
        });
        expect(error.resumeAt.topicId).not.toBe(first.topicId);
        expect(error.resumeAt.topicId).toBe((await source.describe()).partitions.find(within(first)).topicId);
        reader.assign(error.resumeAt);
        expect((await readCount(reader, values.length)).records.map(({ value }) => value)).toEqual(values);
      },
    );
  });
}
