import { readdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { DataLoss } from '../../../src/source/source.ts';
import { startKafka } from '../../support/kafka/brokers.ts';
import { idOf } from '../../support/kafka/driver.ts';
import { contractHarness, kafkaSource, newTopic, uniqueName, valued } from '../../support/kafka/sources.ts';
import { until } from '../../support/until.ts';
import { RELEASES, startVersionProxy } from '../../support/kafka/version-proxy.ts';
import {
  positionsAt,
  readAll,
  readCount,
  readerAt,
  readToFailure,
  readUntil,
  sourceContract,
} from '../../support/contracts/source.ts';

let kafka;
let driver;
let proxy;
beforeAll(async () => {
  proxy = await startVersionProxy(() => kafka.listeners.PROXIED);
  kafka = await startKafka({ listeners: { PROXIED: 'PLAINTEXT' }, advertise: { PROXIED: proxy.address } });
  ({ driver } = kafka);
});
afterAll(() => Promise.all([kafka?.stop(), proxy?.stop()]));

const valuesOf = ({ records }) => records.map(({ value }) => value);
const idsOf = ({ records }) => records.map(({ value }) => idOf(value)).sort((left, right) => left - right);

sourceContract(
  'Kafka 4',
  contractHarness(() => kafka, ['append', 'deleteBefore', 'recreate', 'commitGroupOffsets']),
);

describe("reads what Apache's consumer reads", () => {
  test.each(['none', 'gzip', 'snappy', 'lz4', 'zstd'])('with codec %s', async (codec) => {
    const { topic, source } = await newTopic(kafka, { partitions: 2 });
    await driver.produce({ topic, records: 5000, codec });
    await driver.produce({ topic, records: 2, firstId: 5000, size: 300_000, codec });
    const odd = [
      { key: 'tombstone', value: null, timestampMs: 1.5e12 },
      { key: '\0\0\0\0', value: '', timestampMs: 0 },
      { value: '日志\n', headers: { constructor: 'x', empty: '' } },
    ];
    await driver.send(topic, odd, { codec });
    const { records } = await readAll(source);
    expect(records).toHaveLength(5000 + 2 + odd.length);
    expect(records).toEqual(await driver.consume(topic));
  });

  test('from interleaved transactions, under both isolation levels and from any offset', async () => {
    const { topic, source, starts } = await newTopic(kafka, { partitions: 2 });
    const transactions = { producers: 3, records: 400, abortShare: 0.33 };
    const load = await driver.produce({
      topic,
      records: 60_000,
      transactions,
      properties: { 'batch.size': 4096 },
    });
    expect(load.abortedTransactions).toBeGreaterThan(20);
    await until(
      'the last markers',
      async () => `${await source.locate(starts, 'stable')}` === `${await source.locate(starts, 'end')}`,
    );
    const read = await readAll(source);
    expect(idsOf(read)).toEqual(load.committedIds());
    expect(read.records).toEqual(await driver.consume(topic));
    // The step is a prime, so that the starts fall at different places in batches and transactions.
    for (let offset = 1; offset < 30_000; offset += 2999) {
      const { records } = await readAll(source, [{ ...starts[0], offset }]);
      expect(records.map((record) => record.offset)).toEqual(
        read.records
          .filter((record) => record.partition === 0 && record.offset >= offset)
          .map((record) => record.offset),
      );
    }
    const everything = await readAll(kafkaSource(kafka, { topics: [topic], isolation: 'read_uncommitted' }));
    expect(everything.records).toHaveLength(60_000);
    expect(everything.records).toEqual(await driver.consume(topic, 'read_uncommitted'));
  });

  test('from a compacted topic, stepping over emptied batches', async () => {
    const config = { 'cleanup.policy': 'compact', 'segment.ms': 100, 'min.cleanable.dirty.ratio': 0.001 };
    const { topic, source, starts } = await newTopic(kafka, { config });
    const keyed = (round) => Array.from({ length: 20 }, (_, at) => ({ key: `${at}`, value: `${round}` }));
    await driver.send(topic, keyed('replaced'));
    await driver.send(topic, [{ key: 'kept', value: 'kept' }, ...keyed('replaced')], { codec: 'lz4' });
    await driver.send(topic, keyed('aborted'), { transaction: topic });
    await driver.endTransaction(topic, 'abort');
    await driver.send(topic, keyed('last'));
    await until('compaction', async () => {
      await driver.send(topic, [{ key: 'roll', value: 'roll' }]);
      return !valuesOf(await readAll(source)).includes('replaced');
    });
    const settled = (records) => records.filter(({ value }) => value !== 'roll');
    const expected = settled(await driver.consume(topic));
    // Compaction leaves the last value of each of the 20 keys, and the key "kept".
    expect(expected).toHaveLength(20 + 1);
    for (const offset of [0, 10, 20, 30, 50]) {
      const { records } = await readAll(source, [{ ...starts[0], offset }]);
      expect(settled(records)).toEqual(expected.filter((record) => record.offset >= offset));
    }
  });

  test('with LogAppendTime', async () => {
    const { topic, source } = await newTopic(kafka, {
      config: { 'message.timestamp.type': 'LogAppendTime' },
    });
    const beforeMs = Date.now();
    await driver.send(topic, [
      { value: 'a', timestampMs: 1000 },
      { value: 'b', timestampMs: 9000 },
    ]);
    const { records } = await readAll(source);
    expect(records[0].timestampMs).toBeGreaterThanOrEqual(beforeMs);
    expect(records).toEqual(await driver.consume(topic));
  });
});

test('waits behind an open transaction, and tells stable from end', async () => {
  const { topic, source, starts } = await newTopic(kafka);
  await driver.send(topic, [{ value: 'before', timestampMs: 1000 }]);
  await driver.send(topic, [{ value: 'open', timestampMs: 2000 }], { transaction: topic });
  await driver.send(topic, valued(['after']));
  expect(await source.locate(starts, 'stable')).toEqual([1]);
  expect(await source.locate(starts, 'end')).toEqual([3]);
  expect(await source.locate(starts, { timeMs: 2000 })).toEqual([1]);
  const uncommitted = kafkaSource(kafka, { topics: [topic], isolation: 'read_uncommitted' });
  expect(await uncommitted.locate(starts, 'stable')).toEqual([3]);
  const reader = readerAt(source, starts);
  expect(valuesOf(await readCount(reader, 1))).toEqual(['before']);
  const beyondStable = readerAt(source, [{ ...starts[0], offset: 3 }]);
  expect(await Promise.all([reader.poll(1500), beyondStable.poll(1500)])).toEqual([undefined, undefined]);
  await driver.endTransaction(topic, 'commit');
  expect(valuesOf(await readCount(reader, 2))).toEqual(['open', 'after']);
});

describe('describe', () => {
  test('gives the cluster id and topic ids, and finds new topics and partitions by whole name', async () => {
    for (const topic of ['clicks-a', 'views', 'old-clicks-a', 'views-old']) await driver.createTopic(topic);
    const source = kafkaSource(kafka, { topicPattern: 'clicks-.*|views' });
    const topicId = expect.stringMatching(/^[\w-]{22}$/);
    expect(await source.describe()).toEqual({
      id: await driver.clusterId(),
      partitions: [
        { topic: 'clicks-a', partition: 0, topicId },
        { topic: 'views', partition: 0, topicId },
      ],
    });
    const metadataFile = join(kafka.broker(1).dataDirectory, 'views-0/partition.metadata');
    await driver.send('views', valued(['a']));
    expect(await readFile(metadataFile, 'utf8')).toContain((await source.describe()).partitions[1].topicId);
    await driver.createTopic('clicks-b');
    await driver.growTopic('views', 2);
    const names = (await source.describe()).partitions.map(({ topic, partition }) => `${topic}/${partition}`);
    expect(names).toEqual(['clicks-a/0', 'clicks-b/0', 'views/0', 'views/1']);
  });

  test('leaves internal topics out of a pattern', async () => {
    await driver.groupOffsets('any');
    expect((await kafkaSource(kafka, { topics: ['__consumer_offsets'] }).describe()).partitions).toHaveLength(
      1,
    );
    expect((await kafkaSource(kafka, { topicPattern: '__.*' }).describe()).partitions).toEqual([]);
  });

  test('stalls on an absent topic, and never creates it', async () => {
    const source = kafkaSource(kafka, { topics: ['absent'] });
    const position = { topic: 'absent', partition: 0, offset: 0 };
    const notFound = { name: 'Stall', reason: 'TopicNotFound', problem: 'Kafka has no topic absent.' };
    await expect(source.describe()).rejects.toMatchObject(notFound);
    await expect(source.locate([position], 'end')).rejects.toMatchObject(notFound);
    expect(await readerAt(source, [position]).poll(500)).toBeUndefined();
    expect(await driver.listTopics()).not.toContain('absent');
  });
});

test("commits offsets where Apache's tools see them, unless the group has members", async () => {
  const groupId = uniqueName('group');
  const { topic, source, starts } = await newTopic(kafka, {}, { groupId });
  expect(await driver.groupOffsets(groupId)).toEqual({});
  await source.commitGroupOffsets([{ ...starts[0], offset: 2 ** 40, leaderEpoch: 0 }]);
  expect(await driver.groupOffsets(groupId)).toEqual({ [`${topic}/0`]: 2 ** 40 });
  await driver.joinGroup(groupId, topic);
  await expect(source.commitGroupOffsets(starts)).rejects.toThrow(/has active members/);
});

test('names the exact offsets that retention deleted', async () => {
  const { topic, source, starts } = await newTopic(kafka);
  await driver.produce({ topic, records: 100 });
  await driver.deleteRecords(topic, 0, 60);
  const { error } = await readToFailure(readerAt(source, [{ ...starts[0], offset: 10, leaderEpoch: 0 }]));
  expect(error.message).toBe(
    `Offsets 10 to 59 of ${topic}/0 were deleted before they were read. Set source.kafka.onDataLoss: skip to go on from offset 60, or set a new resetToken to start again at startFrom.`,
  );
});

test('notices a topic that was re-created with fewer partitions', async () => {
  const { topic, source, starts } = await newTopic(kafka, { partitions: 2 });
  await driver.deleteTopic(topic);
  await driver.createTopic(topic);
  const { error } = await readToFailure(readerAt(source, [starts[1]]));
  expect(error).toBeInstanceOf(DataLoss);
  expect(error).toMatchObject({ reason: 'TopicRecreated', resumeAt: { partition: 1, offset: 0 } });
});

describe('offered only the protocol versions of Kafka', () => {
  function sourceOf(release, options) {
    proxy.offer(release);
    return kafkaSource({ brokers: [proxy.address] }, options);
  }

  test.each(Object.keys(RELEASES))('%s, reads, resumes, locates and mirrors', async (release) => {
    const { topic } = await newTopic(kafka, { partitions: 2 });
    await driver.send(topic, valued(['aborted']), { transaction: topic });
    await driver.endTransaction(topic, 'abort');
    await driver.produce({ topic, records: 10 });
    const source = sourceOf(release, { topics: [topic], groupId: uniqueName('group') });
    await until('the marker', async () => (await positionsAt(source, 'stable'))[0].offset === 7);
    const { records, positions } = await readAll(source);
    expect(records).toEqual(await driver.consume(topic));
    const reached = positions.get(`${topic}/0`);
    await source.commitGroupOffsets([reached]);
    expect(await source.locate([reached], 'group')).toEqual([7]);
    await driver.send(topic, valued(['later']));
    expect(valuesOf(await readAll(source, [reached]))).toEqual(['later']);
  });

  test.each(['2.8', '3.1'])(
    '%s, gives no record of a topic re-created between two fetches',
    async (release) => {
      const { topic } = await newTopic(kafka);
      await driver.produce({ topic, records: 500, size: 10_000 });
      const source = sourceOf(release, { topics: [topic] });
      const reader = readerAt(source, await positionsAt(source, 'earliest'));
      // The reader runs one fetch ahead and then waits, so it sees no error while the topic is away.
      await reader.poll(30_000);
      await driver.consume(topic);
      await driver.deleteTopic(topic);
      await driver.createTopic(topic);
      await driver.produce({ topic, records: 500, firstId: 1000, size: 10_000 });
      const { error, records } = await readToFailure(reader);
      expect(error).toMatchObject({ reason: 'TopicRecreated', position: { offset: records.length } });
      expect(idsOf({ records })).toEqual(records.map((_, id) => id));
    },
  );
});

test('serves every partition in turn while all have a backlog', async () => {
  const { topic, source, starts } = await newTopic(kafka, { partitions: 12 });
  await driver.produce({ topic, records: 12 * 400, size: 10_000 });
  const { records } = await readUntil(readerAt(source, starts), (_, reached) => reached.size === 12);
  // A fetch takes 1 MiB, or about 105 records, of a partition. None may be served three times before all are served.
  for (const { partition } of starts) {
    expect(records.filter((record) => record.partition === partition).length).toBeLessThanOrEqual(2 * 105);
  }
});

test.each(['none', 'zstd'])('reads a 50 MB record among small ones, with codec %s', async (codec) => {
  const { topic, source } = await newTopic(kafka, { partitions: 2, config: { 'max.message.bytes': 60e6 } });
  await driver.produce({ topic, records: 1000 });
  await driver.produce({ topic, records: 1, firstId: 1000, size: 50e6, codec });
  await driver.produce({ topic, records: 1000, firstId: 1001 });
  const { records } = await readAll(source);
  expect(records).toHaveLength(1000 + 1 + 1000);
  const { value } = records[500];
  expect([idOf(value), value.length, value.slice(-2)]).toEqual([1000, 50e6, '"}']);
});

test('stalls at a batch that is damaged on disk, after the records before it', async () => {
  const { topic, source, starts } = await newTopic(kafka);
  for (const value of ['sound', 'victim', 'later']) await driver.send(topic, valued([value]));
  const directory = join(kafka.broker(1).dataDirectory, `${topic}-0`);
  const segment = join(
    directory,
    (await readdir(directory)).find((name) => name.endsWith('.log')),
  );
  const bytes = await readFile(segment);
  bytes[bytes.indexOf('victim')] ^= 1;
  await writeFile(segment, bytes, { flag: 'r+' });
  const read = await readToFailure(readerAt(source, starts));
  expect(valuesOf(read)).toEqual(['sound']);
  expect(read.error).toMatchObject({
    reason: 'CorruptBatch',
    problem: `The batch at offset 1 of ${topic}/0 is corrupt: its checksum does not match.`,
  });
  await driver.deleteTopic(topic);
});

test('rides out a restart of the broker', async () => {
  const { topic, source, starts } = await newTopic(kafka, { partitions: 2 });
  await driver.produce({ topic, records: 1000 });
  const reading = readCount(readerAt(source, starts), 2000);
  await kafka.broker(1).stop();
  await expect(source.describe()).rejects.toMatchObject({ name: 'Transient', reason: 'SourceUnavailable' });
  await kafka.broker(1).start();
  await driver.produce({ topic, records: 1000, firstId: 1000 });
  expect(idsOf(await reading)).toEqual(Array.from({ length: 2000 }, (_, id) => id));
  expect((await positionsAt(source, 'end')).map(({ offset }) => offset)).toEqual([1000, 1000]);
});
