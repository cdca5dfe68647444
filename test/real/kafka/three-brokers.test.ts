import { afterAll, beforeAll, expect, test } from 'vitest';
import { DataLoss } from '../../../src/source/source.ts';
import { startKafka } from '../../support/kafka/brokers.ts';
import { idOf } from '../../support/kafka/driver.ts';
import { kafkaSource, newTopic, valued } from '../../support/kafka/sources.ts';
import { until } from '../../support/until.ts';
import {
  positionsAt,
  readCount,
  readerAt,
  readToFailure,
  readUntil,
} from '../../support/contracts/source.ts';

let kafka;
let driver;
beforeAll(async () => {
  kafka = await startKafka({ brokers: 3 });
  ({ driver } = kafka);
});
afterAll(() => kafka?.stop());

const numbered = (stem, count) => Array.from({ length: count }, (_, at) => `${stem} ${at}`);

function untilPartition(topic, holds) {
  return until(`a change in ${topic}`, async () => holds((await driver.describeTopic(topic))[0]));
}

test('follows leaders that move, and a broker that is killed, while transactions are written', async () => {
  const { topic, source, starts } = await newTopic(kafka, {
    replicas: [
      [1, 2],
      [2, 1],
      [3, 1],
    ],
  });
  const seen = [];
  let expected = Infinity;
  const reading = readUntil(readerAt(source, starts), () => seen.length >= expected, seen);
  const transactions = { producers: 2, records: 300, abortShare: 0.3 };
  const producing = driver.produce({ topic, records: 30_000, recordsPerSecond: 3000, transactions });
  for (const replicas of [[2], [1, 2], [1]]) {
    const before = seen.length;
    await until('progress', () => seen.length > before + 500);
    await driver.moveReplicas(topic, 0, replicas);
    await untilPartition(topic, ({ inSync }) => `${inSync}` === `${replicas}`);
  }
  await kafka.broker(3).stop('SIGKILL');
  await kafka.broker(3).start();
  const committed = (await producing).committedIds();
  expected = committed.length;
  const { positions } = await reading;
  expect(seen.map(({ value }) => idOf(value)).sort((left, right) => left - right)).toEqual(committed);
  expect(positions.get(`${topic}/0`).leaderEpoch).toBeGreaterThan(1);
});

test('reports a log truncated by an unclean election, to a running reader and to a new one', async () => {
  const { topic, source, starts } = await newTopic(kafka, { replicas: [[2, 3]] });
  await untilPartition(topic, ({ leader, inSync }) => leader === 2 && inSync.length === 2);
  await driver.send(topic, valued(numbered('shared', 10)));
  const running = readerAt(source, starts);
  const shared = (await readCount(running, 10)).positions.get(`${topic}/0`);
  await kafka.broker(3).stop();
  await untilPartition(topic, ({ inSync }) => inSync.length === 1);
  await driver.send(topic, valued(numbered('lost', 5)));
  const position = (await readCount(running, 5)).positions.get(`${topic}/0`);

  await kafka.broker(2).stop();
  await kafka.broker(3).start();
  await until('an unclean election', () => driver.electLeader(topic, 0, 'unclean').then(() => true));
  await untilPartition(topic, ({ leader }) => leader === 3);
  // The new log grows past the old position, so no offset is out of range.
  await driver.send(topic, valued(numbered('new', 20)));

  for (const reader of [running, readerAt(source, [position])]) {
    const { error, records } = await readToFailure(reader);
    expect(records).toEqual([]);
    expect(error).toBeInstanceOf(DataLoss);
    expect(error).toMatchObject({
      reason: 'LogTruncated',
      position: { offset: 15 },
      resumeAt: { offset: 10 },
    });
    expect(error.message).toContain('offsets 10 to 14');
    reader.assign(error.resumeAt);
    expect((await readCount(reader, 20)).records.map(({ value }) => value)).toEqual(numbered('new', 20));
  }
  expect((await readCount(readerAt(source, [shared]), 20)).records).toHaveLength(20);

  const deadSeedFirst = kafkaSource({ brokers: [kafka.brokers[1], kafka.brokers[0]] }, { topics: [topic] });
  expect(await positionsAt(deadSeedFirst, 'end')).toMatchObject([{ offset: 30 }]);
});
