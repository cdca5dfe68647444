import { expect, test } from 'vitest';
import { kafkaWith, logKeys, takeDown } from '../../simulation/scenario.ts';
import { LakeWorld } from '../../support/lake-world.ts';

const at = (time) => Date.parse(`2026-01-01T${time}Z`);
const markers = (world) => world.keys(/_SUCCESS$/).map((key) => key.split('/').at(-2).slice(-2));

function marking(partitioning = {}, spec = {}) {
  const layout = '{time:yyyy-MM-dd-HH}/{partition}';
  const world = new LakeWorld({
    format: { type: 'json' },
    concurrency: { workers: 2 },
    partitioning: { layout, successFile: true, successDelay: '30s', ...partitioning },
    ...spec,
  });
  let id = 0;
  world.sendAt = (partition, ...times) =>
    times.forEach((time) => world.send({ id: id++ }, { partition, timestampMs: at(time) }));
  /** The data files that each marker had before it, when it was first written. */
  world.before = new Map();
  world.checker.before = ({ operation, args: [key] }) => {
    if (operation === 'put' && key.endsWith('_SUCCESS') && !world.before.has(key))
      world.before.set(key, world.dataKeys);
  };
  return world;
}

test('a directory is marked once every partition of every worker has passed it, and its files are published', async () => {
  const world = marking();
  world.sendAt(0, '01:10', '02:10', '03:10');
  // A clock that is years ahead, and a record within the delay, pass nothing.
  world.send({}, { partition: 1, timestampMs: Date.UTC(2099, 0) });
  world.sendAt(1, '01:20', '02:00:10');
  await world.pass(10_000);
  expect(markers(world)).toEqual([]);

  const refusal = world.inject('deny', 'complete', Infinity);
  world.sendAt(1, '01:59', '02:01');
  await world.pass(5000);
  expect(markers(world)).toEqual([]);
  refusal.clear();
  await world.until(() => markers(world).length > 0);
  expect([...world.before.keys()]).toEqual(['clicks/2026-01-01-01/_SUCCESS']);
  expect(await world.ids([...world.before.values()][0].filter((key) => key.includes('-01-01-01/')))).toEqual([
    0, 3, 5,
  ]);
});

test('idle partitions and idle workers hold nothing up, and then nothing more is written', async () => {
  const world = marking({}, { concurrency: { workers: 3 }, checkpoint: { interval: '30s' } });
  world.sendAt(0, '01:10');
  await world.until(() => markers(world).length === 1);
  await world.pass(120_000);
  const writes = world.inject(
    undefined,
    ({ operation }) => ['put', 'delete', 'replace'].includes(operation),
    Infinity,
  );
  await world.pass(1.2 * 3_600_000);
  expect([writes.hits, logKeys(world, 'success/due')]).toEqual([0, []]);
});

test('a worker that is down is not taken for idle', async () => {
  const world = marking();
  await world.pass(60_000);
  world.cluster.isSuspended = true;
  world.cluster.pods[1].crash();
  for (const partition of [0, 1]) world.sendAt(partition, '01:10', '02:10');
  await world.pass(120_000);
  expect(markers(world)).toEqual([]);
  world.cluster.isSuspended = false;
  await world.until(() => markers(world).length === 2);
});

test.each([
  ['completing the last file', 'crash-after', ({ operation }) => operation === 'complete'],
  ['noting that it is due', 'crash-before', ({ args }) => String(args[0]).includes('success/due/0')],
  [
    'saying how far it is',
    'crash-after',
    ({ operation, args }) => operation === 'put' && args[0].includes('passed/'),
  ],
  ['writing the marker', 'pause-before', ({ args }) => String(args[0]).endsWith('_SUCCESS')],
])('the marker still comes after a crash at %s, and a rescale', async (_step, fault, matches) => {
  const world = marking({}, { concurrency: { workers: 1 } });
  world.pauseMs = () => Infinity;
  const crash = world.inject(fault, matches);
  for (const partition of [0, 1]) world.sendAt(partition, '01:10', '02:10');
  await world.until(() => crash.hits === 1);
  const start = takeDown(world);
  await world.pass(1000);
  expect(markers(world)).toEqual([]);
  world.cluster.apply({ concurrency: { workers: 2 } });
  start();
  await world.until(() => markers(world).length > 0, 20_000);
  expect(markers(world)).toEqual(['01']);
  expect(await world.ids([...world.before.values()][0].filter((key) => key.includes('-01-01-01/')))).toEqual([
    0, 2,
  ]);
});

test('late records share a new file in their own directory, and hold up no later marker', async () => {
  const world = marking();
  for (const partition of [0, 1]) world.sendAt(partition, '01:10', '02:10');
  await world.until(() => markers(world).length === 1);
  for (const time of ['01:11', '01:12']) {
    world.sendAt(0, time);
    await world.pass(3000);
  }
  for (const partition of [0, 1]) world.sendAt(partition, '03:10');
  await world.until(() => markers(world).length === 2, 10_000);
  await world.complete();
  const files = world.dataKeys.filter((key) => key.includes('-01-01-01/0/'));
  expect(await Promise.all(files.map((key) => world.ids([key])))).toEqual([[0], [4, 5]]);
});

test('a bounded job marks what it has passed before it completes, though its workers end at different times', async () => {
  const world = marking({}, kafkaWith({ stopAt: '2026-01-01T03:30:00Z' }));
  world.sendAt(0, '01:10', '03:10', '03:40');
  world.sendAt(1, '02:10');
  world.pauseMs = () => 20_000;
  world.inject('pause-before', ({ pod, operation }) => pod.index === 1 && operation === 'complete');
  await world.until(
    () => world.cluster.pods.filter(({ exitReason }) => exitReason === 'complete').length === 2,
  );
  expect(markers(world)).toEqual(['01', '02']);
  await world.complete();
  expect(markers(world)).toEqual(['01', '02', '03']);
});

test('by the clock, a directory is marked when its time ends, at the path without the entropy key', async () => {
  const entropy = { path: 'oss://lake/a/_e_/clicks', entropy: { key: '_e_' } };
  const world = marking({ timeFrom: 'clock' }, entropy);
  world.sendAt(0, '01:10');
  await world.until(() => markers(world).length === 1, 15_000);
  expect(world.keys(/_SUCCESS/)).toEqual(['a/clicks/2026-03-01-09/_SUCCESS']);
  expect([...world.before.values()]).toEqual([
    [expect.stringMatching(/^a\/\w{4}\/clicks\/2026-03-01-09\/0\//)],
  ]);
});
