import { describe, expect, test } from 'vitest';
import { REPORT } from '../../../src/checkpoint/configmap-entries.ts';
import { Cluster } from '../../simulation/cluster.ts';
import {
  crashPods,
  kafkaWith,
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

const RECORDS_SINCE_BACKUP = 200;

/** Two workers that have published files since the backup, and have more open. */
async function afterBackup() {
  const world = await withOpenFile({
    spec: { concurrency: { workers: 2 }, rolling: { maxSize: '2Ki', maxIdle: '1h' } },
  });
  const backup = world.cluster.backUp();
  world.produce(RECORDS_SINCE_BACKUP);
  await world.saved();
  expect(world.checker.files.size).toBeGreaterThan(2);
  return { world, backup };
}

function moveToNewCluster(world, spec = {}) {
  takeDown(world);
  world.cluster = new Cluster(world, { ...world.cluster.spec, ...spec });
}

describe('recovers with nothing lost or repeated', () => {
  test.each([
    ["a worker's ConfigMap is deleted", ({ world }) => world.cluster.configMaps.configMaps.delete(1)],
    ['every ConfigMap is deleted', ({ world }) => world.cluster.configMaps.configMaps.clear()],
    ['the ConfigMaps are rolled back', ({ world, backup }) => world.cluster.restore(backup)],
    ['the job is re-created', ({ world }) => moveToNewCluster(world)],
    [
      'a backup is restored into a new cluster',
      ({ world, backup }) => {
        moveToNewCluster(world);
        world.cluster.restore(backup);
      },
    ],
    ['the log is deleted under running workers', ({ world }) => world.deleteLog()],
    [
      'the log is deleted and the pods die',
      ({ world }) => {
        world.deleteLog();
        crashPods(world);
      },
    ],
    [
      'the log is deleted and the job rescaled',
      ({ world }) => {
        crashPods(world);
        world.deleteLog();
        world.cluster.apply({ concurrency: { workers: 3 } });
      },
    ],
  ])('when %s', async (_, disaster) => {
    const scene = await afterBackup();
    disaster(scene);
    const recordsAfterDisaster = 50;
    scene.world.produce(recordsAfterDisaster);
    await scene.world.pass(5000);
    await rollAndSettle(scene.world);
    expect(scene.world.checker.published()).toHaveLength(
      OPEN_RECORDS + RECORDS_SINCE_BACKUP + recordsAfterDisaster,
    );
  });

  test("when the job's ConfigMap is rolled back to before its plan while worker 0 runs", async () => {
    const world = new World({ spec: { ...ROLL_SOON, concurrency: { workers: 2 } } });
    await world.until(() => world.cluster.configMaps.dataOf('job'));
    const unplanned = world.cluster.configMaps.dataOf('job');
    await world.until(() => world.isQuiet());
    world.cluster.configMaps.set('job', unplanned);
    world.cluster.replace(1);
    world.produce(50);
    await world.settle();
    expect(linesSaying(world, 'Opened a generation')).toHaveLength(2);
  });

  test("when an idle worker 0's report is rolled back along with the job's plan", async () => {
    const world = new World({ partitions: 1, spec: { ...ROLL_SOON, concurrency: { workers: 2 } } });
    const { configMaps } = world.cluster;
    await world.until(() => configMaps.dataOf('job'));
    const unplanned = configMaps.dataOf('job');
    await world.until(() => world.isQuiet());
    const report = REPORT.read(configMaps.dataOf(0), '');
    configMaps.set(0, { ...configMaps.dataOf(0), ...REPORT.write({ ...report, phase: 'starting' }) });
    configMaps.set('job', unplanned);
    world.cluster.replace(1);
    await world.pass(60_000);
    expect(linesSaying(world, 'Opened a generation')).toHaveLength(2);
    world.produce(50);
    await world.settle();
  });

  test('when a manifest is rolled back to an earlier resetToken', async () => {
    const world = new World({ spec: { ...ROLL_SOON, resetToken: 'a' } });
    world.produce(20);
    await world.settle();
    world.checker.resets = 1;
    for (const resetToken of ['b', 'a', undefined, 'b']) {
      world.cluster.apply({ resetToken });
      await world.pass(20_000);
    }
    expect(world.checker.published().sort()).toEqual(
      [...world.checker.expected(), ...world.checker.expected()].sort(),
    );
    expect((await world.audit({ deep: true })).faults).toEqual([]);
  });
});

describe('stalls, and says why', () => {
  test.each([
    [
      'its status says that it has run',
      ({ world }) => {
        crashPods(world);
        world.cluster.configMaps.configMaps.clear();
      },
    ],
    ['only its files show that it has run', ({ world }) => moveToNewCluster(world)],
    [
      'the ConfigMaps are older than its files',
      ({ world, backup }) => {
        crashPods(world);
        world.cluster.restore(backup);
      },
    ],
    [
      'one worker has lost its ConfigMap too',
      ({ world }) => {
        crashPods(world);
        world.cluster.configMaps.configMaps.delete(1);
      },
    ],
  ])('when the log is gone and %s', async (_, disaster) => {
    const scene = await afterBackup();
    await scene.world.pass(5000);
    const published = scene.world.checker.published();
    disaster(scene);
    scene.world.deleteLog();
    await scene.world.stalled('StateLost');
    await scene.world.pass(600_000);
    expect(scene.world.checker.published()).toEqual(published);
  });

  test('when it is re-created on another source, until a reset', async () => {
    const world = await withOpenFile();
    world.topics.id = 'another';
    world.topics.deleteTopic('clicks');
    world.topics.addPartition('clicks');
    world.produce(40);
    moveToNewCluster(world, ROLL_SOON);
    expect((await world.stalled('SourceChanged')).message).toMatch(/"memory".*"another".*resetToken/);
    world.cluster.apply({ resetToken: '1' });
    await world.settle();
    expect(world.checker.published()).toHaveLength(OPEN_RECORDS + 40);
  });

  test('when two clusters run it', async () => {
    const world = new World({ spec: ROLL_SOON });
    const clusters = [world.cluster, new Cluster(world, world.cluster.spec)];
    for (let second = 0; second < 60; second++) {
      world.produce(5);
      await world.pass(1000);
    }
    expect(clusters.map(({ stall }) => stall?.reason).sort()).toEqual(['RunningTwice', undefined]);
    world.cluster = clusters.find(({ stall }) => !stall);
    await world.settle();
  });

  test.each([
    ['StateDamaged', (body) => Buffer.concat([body.subarray(0, -1), Buffer.from('!')])],
    ['StateDamaged', (body) => body.subarray(0, 200)],
    ['StateTooNew', (body) => Buffer.from(body.toString().replace('"version":1', '"version":99'))],
  ])(
    'with %s on a damaged checkpoint in the log, and recovers from the ConfigMap once that is deleted',
    async (reason, damage) => {
      const world = await withOpenFile();
      crashPods(world);
      const key = logKeys(world, '.record.').at(-1);
      world.store.objects.get(key).body = damage(world.store.objects.get(key).body);
      expect((await world.stalled(reason)).message).toContain(key);
      world.store.objects.delete(key);
      await rollAndSettle(world);
    },
  );

  test.each([
    ['StateDamaged', (json) => json.replace('"offset"', '"offest"')],
    ['StateTooNew', (json) => json.replace('"version": 1', '"version": 99')],
  ])('with %s on a bad ConfigMap, and recovers from the log once that is deleted', async (reason, damage) => {
    const world = await withOpenFile();
    crashPods(world);
    const { configMaps } = world.cluster;
    configMaps.set(0, {
      ...configMaps.dataOf(0),
      'checkpoint.json': damage(configMaps.dataOf(0)['checkpoint.json']),
    });
    await world.stalled(reason);
    configMaps.configMaps.delete(0);
    await rollAndSettle(world);
  });
});

describe('a file that may have been published, and is nowhere', () => {
  async function missingFile(fault, damage) {
    const world = new World({ spec: ROLL_SOON });
    world.inject(fault, 'complete');
    world.produce(30);
    await world.until(() => world.pods[0]?.isDead && world.callsUnderWay === 0);
    const { key } = stateOf(world).files[0];
    damage(world, key);
    const [, name] = /add (\S+) to spec.recovery/.exec((await world.stalled('FileMissing')).message);
    expect(name).toContain(key.split('/').at(-1));
    return { world, name, key };
  }

  test('counts as published if the user says that a reader took it', async () => {
    const { world, name } = await missingFile('crash-after', (world, key) => world.store.objects.delete(key));
    world.cluster.apply({ recovery: { published: [name] } });
    await world.until(() => stateOf(world).files.length === 0);
    await world.settle();
    expect(linesSaying(world, 'Rebuilding a file from the source')).toEqual([]);
  });

  test('is asked about again if its rebuilt copy goes missing too', async () => {
    const lose = (world, key) => {
      world.store.objects.delete(key);
      world.checker.forget(key);
    };
    const { world, name, key } = await missingFile('crash-after', lose);
    const first = [...world.pods];
    world.inject(
      'crash-after',
      (call) => call.operation === 'complete' && world.store.uploads.has(call.args[0].id),
    );
    world.cluster.apply({ recovery: { rebuild: [name] } });
    await world.until(() => world.store.objects.has(key) && first.every((pod) => pod.isDead));
    world.store.objects.delete(key);
    expect((await world.stalled('FileMissing')).message).not.toContain(name);
  });

  test('is rebuilt if the user says so', async () => {
    const { world, name } = await missingFile('crash-after', (world, key) => {
      world.store.objects.delete(key);
      world.checker.forget(key);
    });
    world.cluster.apply({ recovery: { rebuild: [name] } });
    await world.settle();
  });
});

describe('a rebuild', () => {
  test('follows InvalidPart', async () => {
    const world = await withOpenFile();
    [...world.store.uploads.values()][0].parts.delete(1);
    await rollAndSettle(world);
    expect(linesSaying(world, 'Rebuilding a file from the source')).toHaveLength(1);
  });

  test('takes in a file that crashes have left with no part number', async () => {
    const world = await withOpenFile({ rules: { maxPartNumber: 60 } });
    const crashes = world.inject(
      'crash-after',
      (call) => call.operation === 'put' && /record.0*1$/.test(call.args[0]),
      12,
    );
    crashPods(world);
    await world.until(() => crashes.hits === 12);
    await rollAndSettle(world);
    expect(linesSaying(world, 'Rebuilding a file from the source')).toHaveLength(1);
  });

  test('uses the layout and compression that the file was opened with', async () => {
    const spec = { format: { compression: 'gzip' }, partitioning: { layout: '{time:HH}' } };
    const world = await withOpenFile({ spec });
    world.produce(3, { timestampMs: 0 });
    world.produce(3);
    await world.saved();
    crashPods(world);
    world.store.uploads.clear();
    world.deleteLog();
    world.cluster.apply({ format: { compression: 'zstd' }, partitioning: { layout: '{partition}' } });
    await world.settle();
    const files = [...world.checker.files].map(
      ([key, lines]) => `${key.split('/')[1]} ${key.slice(-7)} ${lines.length}`,
    );
    expect(files.sort()).toEqual(['00 .txt.gz 3', '09 .txt.gz 30']);
  });

  test.each([
    ['retention has taken some', (world) => (logOf(world).start = 10), OPEN_RECORDS - 10],
    ['retention has taken all', (world) => (logOf(world).start = OPEN_RECORDS), 0],
    ['compaction has taken one', (world) => (logOf(world).entries[5].value = undefined), OPEN_RECORDS - 1],
    [
      'deleting the topic has taken all',
      (world) => world.topics.deleteTopic('clicks'),
      0,
      'lacks the topic clicks',
    ],
  ])(
    'stalls when %s of its records, and with onDataLoss: skip publishes the rest',
    async (_, damage, left, finding) => {
      const world = await withOpenFile({ partitions: 1 });
      damage(world);
      world.store.uploads.clear();
      world.cluster.apply(ROLL_SOON);
      expect((await world.stalled('RecordsGone')).message).toContain(
        finding ??
          `${OPEN_RECORDS} records of clicks/0 from offset 0 to ${OPEN_RECORDS - 1}, and the source has only ${left}`,
      );
      world.cluster.apply(kafkaWith({ onDataLoss: 'skip' }));
      await world.until(() => stateOf(world).files.length === 0);
      await world.settle();
      expect(world.checker.published()).toHaveLength(left);
      expect(await world.audit()).toMatchObject({
        gaps: [{ reason: 'RecordsGone', lost: { records: OPEN_RECORDS - left } }],
        faults: [],
      });
    },
  );

  test('takes no record that replaced ours after an unclean election, since the job reads those anew', async () => {
    const world = await withOpenFile({ partitions: 1 });
    crashPods(world);
    world.store.uploads.clear();
    world.deleteLog();
    world.topics.truncate(logOf(world), 20);
    world.produce(15);
    world.cluster.apply(kafkaWith({ onDataLoss: 'skip' }));
    await rollAndSettle(world);
    expect(world.checker.published().sort()).toEqual(world.checker.expected().sort());
    expect(stateOf(world).gaps).toMatchObject([
      { reason: 'RecordsGone', lost: { records: OPEN_RECORDS - 20 } },
      { reason: 'LogTruncated', fromOffset: 20, toOffset: OPEN_RECORDS },
    ]);
  });
});

describe('a source that only seems to have lost records', () => {
  const SKIP = kafkaWith({ onDataLoss: 'skip' });

  /** As when a DNS name fails over. Gives the way back. */
  function leadElsewhere({ topics }) {
    const { id, logs } = topics;
    const foreign = { ...logs.get('clicks/0'), topicId: 'foreign', entries: [] };
    for (let count = 0; count < 40; count++) topics.append(foreign, Buffer.from('foreign'));
    Object.assign(topics, { id: 'elsewhere', logs: new Map([['clicks/0', foreign]]) });
    return () => Object.assign(topics, { id, logs });
  }

  test.each([
    ['under a running worker', () => undefined],
    [
      'while a file must be rebuilt',
      (world) => {
        crashPods(world);
        world.deleteLog();
      },
    ],
  ])('is not read when the brokers lead to another cluster %s', async (_, damage) => {
    const world = await withOpenFile({ partitions: 1, spec: SKIP });
    const leadBack = leadElsewhere(world);
    damage(world);
    await world.stalled('SourceChanged');
    await world.pass(300_000);
    leadBack();
    world.produce(5);
    await rollAndSettle(world);
    expect([world.checker.published().length, stateOf(world).gaps]).toEqual([OPEN_RECORDS + 5, []]);
  });

  test('costs a rebuild nothing when a topic is briefly not found', async () => {
    const world = await withOpenFile({ partitions: 1, spec: SKIP });
    const { logs } = world.topics;
    world.topics.logs = new Map(logs);
    world.topics.deleteTopic('clicks');
    crashPods(world);
    world.deleteLog();
    await world.until(() => linesSaying(world, 'Rebuilding a file from the source').length === 3);
    world.topics.logs = logs;
    await rollAndSettle(world);
    expect(world.checker.published()).toHaveLength(OPEN_RECORDS);
  });
});

test('a rebuild gets past a topic that was re-created with fewer partitions', async () => {
  const world = await withOpenFile({ spec: kafkaWith({ onDataLoss: 'skip' }) });
  crashPods(world);
  world.deleteLog();
  world.topics.deleteTopic('clicks');
  world.produce(4, { log: world.topics.addPartition('clicks') });
  await rollAndSettle(world);
  expect(world.checker.published()).toHaveLength(4);
});

test('a compressed record larger than the memory budget can be rebuilt', async () => {
  const world = new World({
    spec: { ...ROLL_SOON, format: { compression: 'gzip' } },
    limits: { bufferBytes: 2 ** 19 },
  });
  world.produce(2, { bytes: 2 ** 20 + 1, log: logOf(world) });
  await world.until(() => world.store.uploads.size > 0);
  world.store.uploads.clear();
  await world.settle();
  expect(linesSaying(world, 'Rebuilding a file from the source')).toHaveLength(1);
});

test('a clock that is set back delays no file', async () => {
  const world = new World({ spec: ROLL_SOON });
  world.produce(2);
  await world.saved();
  world.clock.skip(-600_000);
  world.produce(2);
  await world.until(() => world.checker.published().length === 4, 10_000);
});
