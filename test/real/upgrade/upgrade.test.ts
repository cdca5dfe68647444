import { randomBytes } from 'node:crypto';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { startTestEmulator } from '../../support/emulator.ts';
import { startKafka } from '../../support/kafka/brokers.ts';
import { rowsOf } from '../../support/lake.ts';
import { dataKeys, localJob } from '../../support/process.ts';
import { linesOf } from '../../support/read-file.ts';
import { avroType, framed, startRegistry } from '../../support/registry.ts';
import { until } from '../../support/until.ts';
import { exportRelease } from './release.ts';

/** One record of this size fills a part, so that its file has an upload to lose. */
const pad = () => randomBytes(120_000).toString('base64');

let kafka;
let release;
let topics = 0;
beforeAll(async () => {
  release = exportRelease();
  kafka = await startKafka();
});
afterAll(async () => {
  release?.remove();
  await kafka?.stop();
});

async function setUp(spec) {
  const topic = `upgrade-${topics++}`;
  await kafka.driver.createTopic(topic);
  const emulator = await startTestEmulator();
  onTestFinished(() => emulator.close());
  const source = (more) => ({
    source: { kafka: { brokers: kafka.brokers, topics: [topic], groupId: topic, ...more } },
  });
  const job = localJob(emulator, { ...source(), checkpoint: { interval: '100ms' }, ...spec });
  let sent = 0;
  const send = async (values) => {
    await kafka.driver.send(
      topic,
      values.map((value) => ({ partition: 0, value })),
    );
    sent += values.length;
  };
  return {
    emulator,
    job,
    send,
    /** Kills the run once a checkpoint has all that was sent, so its files are left open. */
    async killOnceSaved(run) {
      await run.logged('Confirmed a checkpoint');
      await until(
        'a checkpoint',
        async () => (await kafka.driver.groupOffsets(topic))[`${topic}/0`] === sent,
      );
      run.child.kill('SIGKILL');
      await run.exited;
      expect(dataKeys(emulator)).toEqual([]);
    },
    bound: () => job.apply(source({ stopAt: 'latest' })),
  };
}

const errorKeys = (emulator) => emulator.objects('clicks/_errors/');
const byNumber = (left, right) => left - right;

async function rowsIn(emulator, keys) {
  const files = keys.map(async (key) =>
    (await rowsOf(key, emulator.read(key))).map((row) => ({ ...row, key })),
  );
  return (await Promise.all(files)).flat();
}

const DAMAGE = {
  'as they are': () => undefined,
  async 'after their uploads were lost'(emulator) {
    for (const { key, id } of emulator.openUploads()) await emulator.store().abort({ key, id });
  },
  // The rows of an open Parquet file wait in the checkpoint, and not in an upload.
  async 'after the log was lost'(emulator) {
    await DAMAGE['after their uploads were lost'](emulator);
    for (const key of emulator.objects('clicks/_oss-sink/')) await emulator.store().delete(key);
  },
};

/** The release reads the values, and is killed. Then today's code finishes its files, and reads the same values anew. */
async function upgrade(spec, valuesFrom, damage) {
  const { emulator, job, send, killOnceSaved, bound } = await setUp(spec);
  const first = valuesFrom(0);
  await send(first);
  await killOnceSaved(release.run(job));
  await DAMAGE[damage](emulator);
  await send(valuesFrom(first.length));
  bound();
  const run = job.run();
  const { code, stdout } = await run.exited;
  expect(code, stdout).toBe(0);

  const keys = [...dataKeys(emulator), ...errorKeys(emulator)];
  const inherited = keys.filter((key) => key.includes('-e1-'));
  const rebuilt = run.logs().filter(({ message }) => message === 'Rebuilding a file from the source');
  expect(inherited.map((key) => key.includes('_errors'))).toEqual(expect.arrayContaining([true, false]));
  expect(rebuilt.map(({ key }) => key).sort()).toEqual(damage === 'as they are' ? [] : inherited.sort());
  expect(emulator.openUploads()).toEqual([]);
  const report = JSON.parse((await job.verify('--deep', '--json')).stdout);
  expect(report).toMatchObject({ faults: [], records: 2 * first.length, comparedFiles: keys.length });
  return {
    rows: (await rowsIn(emulator, dataKeys(emulator))).sort(
      (left, right) => Number(left.id) - Number(right.id),
    ),
    badOffsets: (await rowsIn(emulator, errorKeys(emulator))).map(({ offset }) => offset).sort(byNumber),
  };
}

describe('files that the release left open', () => {
  const fields = [
    { name: 'id', type: 'long' },
    { name: 'ratio', type: 'double' },
    { name: 'day', type: 'date' },
    { name: 'never', type: 'timestamp' },
    { name: 'price', type: 'string' },
    { name: 'uid', type: 'string', from: 'message.uid' },
    { name: 'pad', type: 'string' },
  ];
  const MEMBERS = [
    '"ratio":1',
    '"ratio":NaN',
    '"day":"2026-01-31Z"',
    '"never":253402300799000',
    '"price":1.10',
    '"message":"{\\"uid\\":7}"',
    '"day":"no day"',
  ];
  /** A record's id is its offset. */
  const jsonFrom = (offset) =>
    MEMBERS.map((member, at) => `{"id":${offset + at},${member},"pad":"${pad()}"}`);

  test.each([
    ['csv', 'as they are'],
    ['csv', 'after their uploads were lost'],
    ['avro', 'after their uploads were lost'],
    ['parquet', 'as they are'],
    ['parquet', 'after the log was lost'],
  ])('in %s are finished %s, each record as the release read it', async (type, damage) => {
    const spec = {
      format: { type, fields, onBadRecord: 'errors' },
      partitioning: { layout: 'p={field:price}' },
    };
    const { rows, badOffsets } = await upgrade(spec, jsonFrom, damage);
    // The release refused the NaN and the date. Today it is the ambiguous time that is refused.
    expect(badOffsets).toEqual([1, 2, 6, 10, 13]);
    expect(rows.map(({ id }) => Number(id))).toEqual([0, 3, 4, 5, 7, 8, 9, 11, 12]);
    const priced = rows.filter(({ price }) => price).map(({ price, key }) => [price, key.split('/')[1]]);
    expect(priced).toEqual([
      ['1.1', 'p=1.1'],
      ['1.10', 'p=1.10'],
    ]);
    expect(rows.filter(({ uid }) => uid).map(({ id, uid }) => [Number(id), uid])).toEqual([[12, '7']]);
  });

  test.each(['as they are', 'after their uploads were lost'])(
    'with a Protobuf record under _errors/ are finished %s',
    async (damage) => {
      const schema = {
        type: 'record',
        name: 'Click',
        fields: [
          { name: 'id', type: 'int' },
          { name: 'pad', type: 'string' },
        ],
      };
      const { url } = await startRegistry({
        '/schemas/ids/1': { schema: JSON.stringify(schema) },
        '/schemas/ids/2': {
          schemaType: 'PROTOBUF',
          schema: 'syntax = "proto3"; message Click { int32 id = 1; string pad = 2; }',
        },
      });
      const avro = (id) => framed(1, avroType(schema).toBuffer({ id, pad: pad() }));
      // These are the message's index, its id, and the tag of the pad with its length of 160,000.
      const protobuf = (id) =>
        framed(2, Buffer.concat([Buffer.of(0, 0x08, id, 0x12, 0x80, 0xe2, 0x09), Buffer.from(pad())]));
      const valuesFrom = (offset) =>
        [avro(offset), protobuf(offset + 1)].map((bytes) => ({ base64: bytes.toString('base64') }));
      const spec = {
        format: { type: 'avro', registry: { url }, onBadRecord: 'errors' },
        partitioning: { layout: '' },
      };
      const { rows, badOffsets } = await upgrade(spec, valuesFrom, damage);
      expect([rows.map(({ id }) => Number(id)), badOffsets]).toEqual([[0, 2, 3], [1]]);
    },
  );
});

test('a job of plain lines keeps its one open file through an upgrade and a rollback', async () => {
  const { emulator, job, send, killOnceSaved, bound } = await setUp({ partitioning: { layout: '{topic}' } });
  const lines = [pad(), pad(), pad()];
  await send([lines[0]]);
  await killOnceSaved(release.run(job));
  await send([lines[1]]);
  await killOnceSaved(job.run());
  await send([lines[2]]);
  bound();
  expect((await release.run(job).exited).code).toBe(0);
  expect(dataKeys(emulator).map((key) => linesOf(key, emulator.read(key)))).toEqual([lines]);
  expect([(await release.verify(job)).code, (await job.verify('--deep')).code]).toEqual([0, 0]);
});

test("the release stalls on files that today's decoder has open, and harms none", async () => {
  const { emulator, job, send, killOnceSaved, bound } = await setUp({ format: { type: 'json' } });
  await send(['{"id":1,"price":1.10}']);
  await killOnceSaved(job.run());
  bound();
  const { code, stdout, stderr } = await release.run(job).exited;
  expect([code, stdout + stderr]).toEqual([3, expect.stringContaining('has format version 2')]);
  expect((await job.run().exited).code).toBe(0);
  expect(dataKeys(emulator).map((key) => String(emulator.read(key)))).toEqual(['{"id":1,"price":1.10}\n']);
  // With no file open, the checkpoint needs nothing new. The list of published files still does.
  expect((await release.run(job).exited).code).toBe(0);
  const audit = await release.verify(job);
  expect(audit.stdout + audit.stderr).toContain('has format version 2');
});
