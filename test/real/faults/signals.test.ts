import { setTimeout } from 'node:timers/promises';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { Dice } from '../../simulation/dice.ts';
import { startTestEmulator } from '../../support/emulator.ts';
import { startKafka } from '../../support/kafka/brokers.ts';
import { idOf } from '../../support/kafka/driver.ts';
import { dataKeys, localJob } from '../../support/process.ts';
import { linesOf } from '../../support/read-file.ts';

const SIGNALS = 100;
const LOAD = { topic: 'clicks', records: 5000, size: 300, recordsPerSecond: 2500, codec: 'lz4' };
const TRANSACTIONS = { producers: 3, records: 100, abortShare: 0.3 };

let kafka;
beforeAll(async () => void (kafka = await startKafka()));
afterAll(() => kafka?.stop());

async function setUp(topic, fields, spec) {
  await kafka.driver.createTopic(topic, { partitions: 4 });
  const emulator = await startTestEmulator();
  onTestFinished(() => emulator.close());
  const source = (more) => ({
    source: { kafka: { brokers: kafka.brokers, topics: [topic], ...fields, ...more } },
  });
  const job = localJob(emulator, { ...source(), ...spec });
  const ids = () =>
    dataKeys(emulator)
      .flatMap((key) => linesOf(key, emulator.read(key)).map(idOf))
      .sort((left, right) => left - right);
  return { emulator, job, source, ids };
}

/** Resolves with the ids that were committed, after `stop`. */
function produceUntilStopped() {
  let isStopped = false;
  const produce = async () => {
    const committed = [];
    for (let firstId = 0; !isStopped; firstId += LOAD.records) {
      committed.push(
        ...(await kafka.driver.produce({ ...LOAD, firstId, transactions: TRANSACTIONS })).committedIds(),
      );
    }
    return committed;
  };
  const committed = produce();
  return {
    stop() {
      isStopped = true;
      return committed;
    },
  };
}

test(
  `${SIGNALS} SIGKILLs and SIGSTOPs under a transactional load leave every committed record once`,
  { timeout: 900_000 },
  async () => {
    const spec = {
      checkpoint: { interval: '100ms' },
      rolling: { maxSize: '1Mi', maxAge: '5s' },
      oss: { partSize: '100Ki' },
    };
    const { emulator, job, source, ids } = await setUp('clicks', { groupId: 'archive' }, spec);
    const dice = new Dice(1);
    const load = produceUntilStopped();
    const frozen = [];
    const fenced = [];
    const thaw = ({ child, exited }) => {
      child.kill('SIGCONT');
      fenced.push(exited);
    };

    for (let signal = 0; signal < SIGNALS; signal++) {
      const run = job.run();
      await run.logged(
        ...dice.pick([['Took over'], ['Confirmed a checkpoint', 2], ['Confirmed a checkpoint', 3]]),
      );
      // Two generations of successors have worked since this one froze.
      if (frozen.length > 2) thaw(frozen.shift());
      // This sleep waits for nothing. It makes the signal arrive at a random step of the protocol.
      await setTimeout(dice.below(150));
      run.child.kill(signal % 2 === 0 ? 'SIGKILL' : 'SIGSTOP');
      if (signal % 2 === 1) frozen.push(run);
    }
    const committed = await load.stop();
    const last = job.run();
    await last.logged('Took over');
    frozen.forEach(thaw);
    expect((await Promise.all(fenced)).map(({ code }) => code)).toEqual(Array(SIGNALS / 2).fill(4));
    last.child.kill('SIGTERM');
    await last.exited;
    job.apply(source({ stopAt: 'latest' }));
    expect((await job.run().exited).code).toBe(0);

    const published = ids();
    expect(published.length).toBe(committed.length);
    expect(published.findIndex((id, at) => id !== committed[at])).toBe(-1);
    expect(emulator.openUploads()).toEqual([]);
    const completed = emulator.journal
      .entries('CompleteMultipartUpload')
      .filter(({ outcome }) => outcome === 'ok');
    expect(new Set(completed.map(({ key }) => key)).size).toBe(completed.length);
    const report = JSON.parse((await job.verify('--deep', '--json')).stdout);
    expect(report).toMatchObject({
      ok: true,
      records: committed.length,
      comparedFiles: dataKeys(emulator).length,
    });
    expect(Object.keys(await kafka.driver.groupOffsets('archive'))).toHaveLength(4);
  },
);

test('an expired upload is rebuilt from the broker, without its aborted records', async () => {
  const { emulator, job, source, ids } = await setUp(
    'rebuilt',
    {},
    { checkpoint: { interval: '100ms' }, partitioning: { layout: '' } },
  );
  const load = await kafka.driver.produce({
    ...LOAD,
    topic: 'rebuilt',
    recordsPerSecond: undefined,
    transactions: TRANSACTIONS,
  });
  const first = job.run();
  const { key, uploadId } = await emulator.journal.waitFor(({ operation }) => operation === 'UploadPart');
  first.child.kill('SIGTERM');
  await first.exited;
  await emulator.store().abort({ key, id: uploadId });

  job.apply(source({ stopAt: 'latest' }));
  const second = job.run();
  expect(await second.logged('Rebuilding a file from the source')).toMatchObject({ key });
  expect((await second.exited).code).toBe(0);
  expect(dataKeys(emulator)).toContain(key);
  expect(ids()).toEqual(load.committedIds());
});

test('retention stalls a run with the exact offsets, and onDataLoss: skip goes on and reports them', async () => {
  const { job, source, ids } = await setUp('short', { stopAt: 'latest' });
  await kafka.driver.produce({ topic: 'short', records: 40 });
  expect((await job.run().exited).code).toBe(0);
  await kafka.driver.produce({ topic: 'short', records: 40, firstId: 40 });
  // Each load gives each of the four partitions 10 records, so the job has not read offsets 10 to 19.
  const [readUpTo, deletedUpTo] = [10, 17];
  await kafka.driver.deleteRecords('short', 1, deletedUpTo);
  expect(await job.run().exited).toMatchObject({
    code: 3,
    stdout: expect.stringMatching(/^Stalled \(OffsetOutOfRange\).*onDataLoss/),
  });

  job.apply(source({ onDataLoss: 'skip' }));
  const run = job.run();
  expect(await run.logged('Skipped records that the source has lost')).toMatchObject({
    partition: 1,
    fromOffset: readUpTo,
    toOffset: deletedUpTo,
  });
  expect((await run.exited).code).toBe(0);
  const surviving = 2 * 40 - (deletedUpTo - readUpTo);
  expect([ids().length, new Set(ids()).size]).toEqual([surviving, surviving]);
  expect(await job.verify('--deep')).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('short/1, offsets 10 to 16'),
  });
});

test('a bounded job waits for an open transaction, through a broker restart', async () => {
  const { job, ids } = await setUp('pending', { stopAt: 'latest' }, { checkpoint: { interval: '100ms' } });
  const records = (...wanted) => wanted.map((id) => ({ partition: 0, value: `{"id":${id}}` }));
  await kafka.driver.send('pending', records(1));
  await kafka.driver.send('pending', records(2), { transaction: 'slow' });
  await kafka.driver.send('pending', records(3));
  const run = job.run(['--keep-trying']);
  await run.logged('Confirmed a checkpoint', 2);
  await kafka.broker(1).stop();
  await kafka.broker(1).start();
  expect([run.child.exitCode, ids()]).toEqual([null, []]);
  await kafka.driver.endTransaction('slow', 'commit');
  expect((await run.exited).code).toBe(0);
  expect(ids()).toEqual([1, 2, 3]);
});
