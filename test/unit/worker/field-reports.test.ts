import { expect, test } from 'vitest';
import {
  isCheckpointPut,
  kafkaWith,
  KEEP_OPEN,
  linesSaying,
  logKeys,
  logOf,
  OPEN_RECORDS,
  ROLL_SOON,
  rollAndSettle,
  stateOf,
  takeDown,
  withOpenFile,
} from '../../simulation/scenario.ts';
import { World } from '../../simulation/world.ts';

// Each test is a failure that users of other Kafka-to-object-store sinks have reported. `settle` checks
// that every record is published once, that no file changed and that no upload is left.

test.each(['uploadPart', 'complete', 'put', 'replace'])(
  'a worker frozen before %s thaws after its successor has committed, and changes nothing',
  async (operation) => {
    const world = await withOpenFile({ spec: { rolling: { maxSize: '3Ki', maxIdle: '20s' } } });
    const [frozen] = world.cluster.pods;
    world.pauseMs = () => Infinity;
    world.inject('pause-before', operation);
    world.produce(40);
    await world.until(() => frozen.isPaused);
    world.cluster.replace(0);
    world.produce(10);
    await world.settle();
    const [files, configMaps] = [new Map(world.checker.files), world.cluster.backUp()];

    frozen.resume();
    await world.until(() => frozen.isDead);
    await world.settle();
    expect(frozen.exitReason).toBe('fenced');
    expect(world.checker.files).toEqual(files);
    expect(world.cluster.backUp().get(0).holder).toBe(configMaps.get(0).holder);
    expect(stateOf(world).files).toEqual([]);
  },
);

test('rescaling with full buffers loses no batch', async () => {
  const world = new World({ partitions: 6, spec: KEEP_OPEN });
  for (const workers of [2, 4, 1, 3]) {
    world.produce(100);
    await world.pass(1300);
    world.cluster.apply({ concurrency: { workers } });
  }
  await rollAndSettle(world);
  expect(world.checker.published()).toHaveLength(400);
});

test('a second crash, after a restore and before its first checkpoint, loses nothing', async () => {
  const world = await withOpenFile();
  const crashes = world.inject('crash-before', isCheckpointPut, 3);
  world.cluster.pods[0].crash();
  await rollAndSettle(world);
  expect(crashes.hits).toBe(3);
  expect(world.checker.files.size).toBe(1);
  expect(linesSaying(world, 'Rebuilding a file from the source')).toEqual([]);
});

test.each([
  ['only a tail', 0],
  ['parts and a tail', 25],
])('a file with %s resumes byte for byte', async (_, before) => {
  const world = new World({ partitions: 1, spec: KEEP_OPEN });
  for (const count of [before, 2]) {
    world.produce(count);
    await world.saved();
  }
  const { key, storage } = stateOf(world).files[0];
  // A part may end before the newline of its last line.
  const bytes = Math.max(0, before * 61 - 1);
  expect(storage).toMatchObject({ bytes, tailBytes: (before + 2) * 61 - bytes });
  // With these gone from Kafka, only the tail can bring them back.
  const expected = world.checker.expected();
  logOf(world).start = before + 2;
  world.cluster.pods[0].crash();
  world.produce(5);
  await world.saved();
  await rollAndSettle(world);
  expect(world.store.objects.get(key).body.toString()).toBe(
    [...expected, ...world.checker.expected(), ''].join('\n'),
  );
});

test('stopping, errors and sweeps never abort an upload that a checkpoint names', async () => {
  const world = await withOpenFile();
  const [uploadId] = world.store.uploads.keys();
  world.inject('deny', 'uploadPart', 3);
  world.produce(20);
  await world.saved();
  world.cluster.pods[0].stop();
  await world.pass(3_600_000);
  expect([...world.store.uploads.keys()]).toEqual([uploadId]);
  await rollAndSettle(world);
});

test('failed Initiates and a failed last part leave no upload and no old checkpoint behind', async () => {
  const world = new World({ spec: ROLL_SOON });
  world.inject('lose-reply', 'initiate', 2);
  world.inject('crash-after', 'uploadPart');
  world.produce(2);
  await world.settle();
  await world.pass(60_000);
  expect(
    linesSaying(world, 'Discarded an unfinished file that no checkpoint names').length,
  ).toBeGreaterThanOrEqual(2);
  expect(logKeys(world, '.record.')).toHaveLength(1);
});

test.each([
  ['tail', (world) => world.deleteLog()],
  ['upload', (world) => world.store.uploads.clear()],
])('a file whose %s is gone is rebuilt from Kafka under the same key', async (_, damage) => {
  const world = await withOpenFile();
  const { key } = stateOf(world).files[0];
  const bringUp = takeDown(world);
  damage(world);
  bringUp();
  await rollAndSettle(world);
  expect(linesSaying(world, 'Rebuilding a file from the source')).toMatchObject([{ key }]);
  expect([...world.checker.files.keys()]).toEqual([key]);
});

test.each(['crash-after', 'lose-reply', 'late'])(
  'Complete meets "%s", and the file is published once',
  async (fault) => {
    const world = new World({ spec: ROLL_SOON, store: { versioned: true } });
    const injected = world.inject(fault, 'complete');
    world.produce(30);
    await world.settle();
    await world.pass(60_000);
    expect(injected.hits).toBe(1);
    expect(await world.audit()).toMatchObject({ files: 1, records: 30, faults: [] });
  },
);

test.each([
  'list',
  'get',
  'put',
  'initiate',
  'uploadPart',
  'head',
  'complete',
  'delete',
  'listUploads',
  'abort',
])('a 403 on %s stalls the job, which goes on by itself and loses nothing', async (operation) => {
  const world = new World({ spec: ROLL_SOON });
  world.inject('lose-reply', 'initiate');
  const denial = world.inject('deny', operation, Infinity);
  world.produce(30);
  await world.stalled('StoreAccessDenied');
  await world.pass(600_000);
  const report = () => JSON.parse(world.cluster.configMaps.dataOf(0)['report.json']);
  expect(report().stall.reason).toBe('StoreAccessDenied');
  denial.clear();
  await world.settle();
  await world.until(() => report().stall === undefined);
  expect(world.pods).toHaveLength(1);
});

test('checkpoints fail for an hour and the pod restarts, with no duplicate', async () => {
  const world = new World({ spec: ROLL_SOON });
  world.produce(10);
  await world.settle();
  const outage = world.inject('fail', 'replace', Infinity);
  world.produce(200);
  await world.pass(3_600_000);
  expect(world.cluster.stalls).toMatchObject([{ reason: 'StateUnavailable' }]);
  expect(world.checker.published()).toHaveLength(10);
  world.cluster.pods[0].crash();
  outage.clear();
  await world.settle();
});

test.each([false, true])(
  'a foreign object at our key is never overwritten (versioned: %s)',
  async (versioned) => {
    const world = await withOpenFile({ store: { versioned } });
    const { key } = stateOf(world).files[0];
    await world.store.put(key, [Buffer.from('theirs')]);
    world.cluster.apply(ROLL_SOON);
    expect((await world.stalled('ForeignObject')).message).toContain(key);
    expect(world.store.objects.get(key).body.toString()).toBe('theirs');
    world.store.objects.delete(key);
    await world.settle();
  },
);

test('a backlog over thousands of directories keeps a bounded state', async () => {
  const world = new World({
    partitions: 50,
    spec: { partitioning: { layout: '{partition}/{time:yyyy-MM-dd-HH}' } },
    keepsLines: false,
  });
  for (const log of world.topics.logs.values()) {
    for (let hour = 0; hour < 40; hour++) world.produce(1, { log, timestampMs: hour * 3_600_000 });
  }
  let mostUploads = 0;
  world.faultFor = () => void (mostUploads = Math.max(mostUploads, world.store.uploads.size));
  await world.settle();
  expect(world.checker.files.size).toBe(2000);
  // The budget has 64 blocks, and 512 closed files may wait.
  expect(mostUploads).toBeLessThan(64 + 512 + 32);
});

test('when uploads lag, fetching pauses, and no more parts are in flight than allowed', async () => {
  const world = new World({ spec: KEEP_OPEN, limits: { uploads: 3 } });
  const stuck = new Set();
  const outage = world.inject(
    'fail',
    (call) => call.operation === 'uploadPart' && stuck.add(call.args[1]),
    Infinity,
  );
  world.produce(2000);
  await world.pass(120_000);
  expect([...stuck].sort()).toEqual([1, 2, 3]);
  expect(world.cluster.pods[0].worker.stats().counters.records).toBeLessThan(60);
  outage.clear();
  await rollAndSettle(world);
});

test('a file may be far larger than the memory budget', async () => {
  const world = new World({
    spec: KEEP_OPEN,
    rules: { minPartBytes: 20_000 },
    limits: { bufferBytes: 2 ** 19 },
  });
  world.produce(1000, { bytes: 10_000 });
  await world.saved();
  await rollAndSettle(world);
  expect([...world.checker.files.values()].map((lines) => lines.length)).toEqual([1000]);
});

test.each([
  ['maxIdle', { maxIdle: '7s', maxAge: '1h' }],
  ['maxAge', { maxIdle: '1h', maxAge: '7s' }],
])('on a quiet topic a file is published at its %s, whatever the checkpoint interval', async (_, rolling) => {
  const world = new World({ spec: { rolling, checkpoint: { interval: '10m' } } });
  await world.until(() => world.isQuiet());
  world.produce(1);
  await world.pass(6900);
  expect(world.checker.files.size).toBe(0);
  await world.pass(600);
  expect(world.checker.files.size).toBe(1);
});

test.each([
  ['a stop', (world) => world.cluster.pods[0].stop()],
  ['a rescale', (world) => world.cluster.apply({ concurrency: { workers: 2 } })],
])('%s hands over the open file, and nothing is read again', async (_, change) => {
  const world = await withOpenFile();
  const [uploadId] = world.store.uploads.keys();
  const completed = [];
  world.faultFor = ({ operation, args }) => void (operation === 'complete' && completed.push(args[0].id));
  change(world);
  await world.pass(5000);
  await rollAndSettle(world);
  expect(completed).toEqual([uploadId]);
  expect(world.pods.reduce((sum, pod) => sum + pod.worker.stats().counters.records, 0)).toBe(OPEN_RECORDS);
});

test('records that alternate between directories make one file for each', async () => {
  const world = new World({ spec: { ...KEEP_OPEN, partitioning: { layout: '{time:HH}' } } });
  for (let count = 0; count < 300; count++) {
    world.produce(1, { timestampMs: (count % 3) * 3_600_000 });
    await world.pass(50);
  }
  await rollAndSettle(world);
  expect([...world.checker.files].map(([key, lines]) => [key.split('/')[1], lines.length]).sort()).toEqual([
    ['00', 100],
    ['01', 100],
    ['02', 100],
  ]);
});

test.each([
  ['25', '2026-10-24T22:00:00Z', 25, { '2026-10-25--02': 12, '2026-10-25--23': 6 }],
  ['23', '2026-03-28T23:00:00Z', 23, { '2026-03-29--02': undefined, '2026-03-29--03': 6 }],
])('a day of %s hours has one file per hour on the clock', async (_, midnight, hours, expected) => {
  const world = new World({
    partitions: 1,
    spec: { ...KEEP_OPEN, partitioning: { timeZone: 'Europe/Berlin' } },
  });
  for (let step = 0; step < hours * 6; step++)
    world.produce(1, { timestampMs: Date.parse(midnight) + step * 600_000 });
  await world.saved();
  await rollAndSettle(world);
  const counts = Object.fromEntries(
    [...world.checker.files].map(([key, lines]) => [key.split('/')[1], lines.length]),
  );
  expect(world.checker.files.size).toBe(Math.min(hours, 24));
  for (const [directory, count] of Object.entries(expected)) expect(counts[directory]).toBe(count);
});

test('an offset outside the log stalls, and onDataLoss: skip reports the exact gap', async () => {
  const world = await withOpenFile({ partitions: 1 });
  const bringUp = takeDown(world);
  world.produce(20);
  logOf(world).start = 40;
  bringUp();
  await world.stalled('OffsetOutOfRange');
  world.cluster.apply(kafkaWith({ onDataLoss: 'skip' }));
  await rollAndSettle(world);

  const gap = {
    topic: 'clicks',
    partition: 0,
    reason: 'OffsetOutOfRange',
    fromOffset: OPEN_RECORDS,
    toOffset: 40,
  };
  expect(world.checker.published()).toHaveLength(OPEN_RECORDS + 7);
  expect(linesSaying(world, 'Skipped records that the source has lost')).toMatchObject([gap]);
  expect(JSON.parse(world.cluster.configMaps.dataOf(0)['report.json']).progress.gaps).toMatchObject([gap]);
  expect(world.cluster.pods[0].worker.stats().counters).toMatchObject({ gaps: 1, skippedOffsets: 13 });
  expect(await world.audit()).toMatchObject({ gaps: [gap], faults: [] });
});

test('a topic re-created and already past the old offset is neither skipped nor overwritten', async () => {
  const world = await withOpenFile({ partitions: 1 });
  const bringUp = takeDown(world);
  world.topics.deleteTopic('clicks');
  world.topics.addPartition('clicks');
  world.produce(50);
  bringUp();
  await world.stalled('TopicRecreated');
  world.cluster.apply(kafkaWith({ onDataLoss: 'skip' }));
  await rollAndSettle(world);
  expect([...world.checker.files.values()].map((lines) => lines.length).sort()).toEqual([OPEN_RECORDS, 50]);
  expect((await world.audit({ deep: true })).faults).toEqual([]);
});

test('a tombstone is an empty line, also after a restart and in a rebuild', async () => {
  const world = await withOpenFile({ partitions: 1 });
  world.produced.add('');
  world.topics.append(logOf(world), null);
  world.produce(1);
  await world.saved();
  world.store.uploads.clear();
  await rollAndSettle(world);
  expect(
    world.checker
      .published()
      .slice(OPEN_RECORDS - 1)
      .map((line) => line.length),
  ).toEqual([60, 0, 60]);
});
