import { readFile, truncate, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { systemClock } from '../../../src/platform/clock.ts';
import { batchEnd } from '../../../src/source/kafka/records/batch.ts';
import { startOldestKafka } from '../../support/kafka/brokers.ts';
import { idOf } from '../../support/kafka/driver.ts';
import { contractHarness, kafkaSource, newTopic, valued } from '../../support/kafka/sources.ts';
import { until } from '../../support/until.ts';
import { testRuntime } from '../../support/runtime.ts';
import {
  readAll,
  readCount,
  readerAt,
  readToFailure,
  sourceContract,
} from '../../support/contracts/source.ts';

let kafka;
beforeAll(async () => {
  kafka = await startOldestKafka();
});
afterAll(() => kafka?.stop());

// This broker has no topic ids, so the source cannot notice a re-created topic that has grown past the old
// offset.
sourceContract(
  'Kafka 2.0',
  contractHarness(() => kafka, ['append', 'deleteBefore', 'commitGroupOffsets']),
);

test('has a cluster id and no topic ids', async () => {
  const { topic, source } = await newTopic(kafka);
  expect(await source.describe()).toEqual({
    id: await kafka.driver.clusterId(),
    partitions: [{ topic, partition: 0 }],
  });
});

test.each(['none', 'gzip', 'snappy', 'lz4'])('reads committed records with codec %s', async (codec) => {
  const { topic, source, starts } = await newTopic(kafka, { partitions: 2 });
  const transactions = { producers: 3, records: 200, abortShare: 0.33 };
  const load = await kafka.driver.produce({ topic, records: 6000, codec, transactions });
  expect(load.abortedTransactions).toBeGreaterThan(0);
  await until(
    'the last markers',
    async () => `${await source.locate(starts, 'stable')}` === `${await source.locate(starts, 'end')}`,
  );
  const { records } = await readAll(source);
  expect(records.map(({ value }) => idOf(value)).sort((left, right) => left - right)).toEqual(
    load.committedIds(),
  );
  expect(records).toEqual(await kafka.driver.consume(topic));
});

test.each(['0.9.0', '0.10.2'])('stalls on message format %s', async (format) => {
  const { topic, source, starts } = await newTopic(kafka, { config: { 'message.format.version': format } });
  await kafka.driver.send(topic, valued(['old']));
  const { error, records } = await readToFailure(readerAt(source, starts));
  expect(records).toEqual([]);
  expect(error).toMatchObject({
    reason: 'SourceUnsupported',
    problem: `The batch at offset 0 of ${topic}/0 is in a message format from before Kafka 0.11.`,
  });
});

test('reports a log whose last batches are gone, and goes on once it has another record', async () => {
  const { topic, starts } = await newTopic(kafka);
  for (const value of ['kept', 'removed']) await kafka.driver.send(topic, valued([value]));
  // Before Kafka 4.0, the log cleaner can leave a segment without its last batch, and an empty one after it. The
  // test builds that state.
  await kafka.broker(1).stop();
  const segment = (offset) =>
    join(kafka.broker(1).dataDirectory, `${topic}-0`, `${String(offset).padStart(20, '0')}.log`);
  await truncate(segment(0), batchEnd(await readFile(segment(0)), 0));
  await writeFile(segment(2), '');
  await kafka.broker(1).start();

  let aheadMs = 0;
  const clock = { ...systemClock, now: () => Date.now() + aheadMs };
  const source = kafkaSource(kafka, { topics: [topic] }, { ...testRuntime(), clock });
  expect(await until('a leader', () => source.locate(starts, 'end'))).toEqual([2]);
  const reader = readerAt(source, starts);
  expect((await readCount(reader, 1)).records).toMatchObject([{ value: 'kept' }]);
  // The reader reports a failure only once it has lasted 30 s.
  const troubleLater = () => {
    aheadMs += 30_000;
    return reader.trouble();
  };
  const trouble = await until('a report', troubleLater, 15_000);
  expect(trouble.problem).toBe(`Kafka gives no record of ${topic}/0 from offset 1, though it ends at 2.`);
  await kafka.driver.send(topic, valued(['later']));
  expect((await readCount(reader, 1)).records).toMatchObject([{ offset: 2, value: 'later' }]);
  expect(reader.trouble()).toBeUndefined();
});
