import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { startKafka } from '../../support/kafka/brokers.ts';
import { manifestOf, ossSink, scratchDirectory } from '../../support/process.ts';

let kafka;
beforeAll(async () => (kafka = await startKafka()));
afterAll(() => kafka?.stop());

test('preview shows the newest committed records, and leaves no trace in Kafka', async () => {
  const { driver, brokers } = kafka;
  await Promise.all([driver.createTopic('orders', { partitions: 3 }), driver.createTopic('empty')]);
  const startMs = Date.now();
  const send = (partition, ids, options) =>
    driver.send(
      'orders',
      ids.map((id) => ({
        partition,
        key: `k${id}`,
        headers: { via: 'web' },
        timestampMs: startMs + id,
        value: `{"id":${id}}`,
      })),
      options,
    );
  await send(0, [1, 2, 5], { codec: 'gzip' });
  await driver.deleteRecords('orders', 0, 1);
  await send(1, [3, 4, 6], { transaction: 'kept' });
  await driver.endTransaction('kept', 'commit');
  await send(1, Array(300).fill(7), { transaction: 'aborted' });
  await driver.endTransaction('aborted', 'abort');
  await send(0, [8], { transaction: 'open' });

  const file = join(scratchDirectory(), 'job.yaml');
  async function preview(records, settings) {
    const spec = {
      source: { kafka: { brokers, topics: ['orders', 'empty'], groupId: 'archive', ...settings } },
      path: 'oss://lake/orders',
      format: { type: 'parquet', kafkaFields: ['key', 'headers'] },
    };
    writeFileSync(file, stringify(manifestOf(spec)));
    const { code, stdout, stderr } = await ossSink(['preview', file, '--records', records, '--json']).exited;
    expect(code, stderr).toBe(0);
    const { rows, warnings } = JSON.parse(stdout);
    expect(warnings).toEqual([]);
    return rows.map(({ row }) => row);
  }
  const rowsOf = (...ids) =>
    ids.map((id) => ({ id, kafka_key: `k${id}`, kafka_headers: [{ key: 'via', value: 'web' }] }));

  // The broker writes a transaction's marker a moment after it has ended.
  await expect.poll(() => preview('3'), { timeout: 30_000 }).toEqual(rowsOf(4, 5, 6));
  expect(await preview('1000')).toEqual(rowsOf(2, 3, 4, 5, 6));
  expect(await preview('2', { isolation: 'read_uncommitted' })).toEqual(rowsOf(7, 8));
  expect(await preview('5', { topics: ['empty'] })).toEqual([]);
  expect(await driver.groupOffsets('archive')).toEqual({});
});
