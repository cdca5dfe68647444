import { expect, test } from 'vitest';
import { crc64 } from '../../../src/platform/crc64.ts';
import { crashPods, kafkaWith, logKeys, logOf } from '../../simulation/scenario.ts';
import { LakeWorld } from '../../support/lake-world.ts';

const SPEC = {
  format: { type: 'json', explode: 'items', fields: [{ name: 'id', type: 'long' }], onBadRecord: 'errors' },
  partitioning: { layout: '{field:shop}' },
};

/** The directory `c` has only rows of records that begin in another. */
function send(world) {
  let id = 0;
  for (const shops of ['aab', '', 'b', 'abc', 'bcca', 'a'])
    world.send({ items: [...shops].map((shop) => ({ id: id++, shop })) });
  world.send({ items: [{ id: 'none', shop: 'a' }] });
}

async function published() {
  const world = new LakeWorld(SPEC, { partitions: 1 });
  send(world);
  await world.complete();
  return world;
}

function rewriteLists(world, change) {
  for (const key of logKeys(world, 'published/')) {
    const list = JSON.parse(world.bodyOf(key));
    world.store.objects.get(key).body = Buffer.from(
      JSON.stringify({ ...list, files: list.files.flatMap(change) }),
    );
  }
}

/** Changes a file and what the log says of it, as a writer with a bug would have left them. */
function miswrite(world, key, change) {
  const body = (world.store.objects.get(key).body = Buffer.from(change(String(world.bodyOf(key)))));
  rewriteLists(world, (file) =>
    file.key === key ? { ...file, bytes: body.length, crc64: crc64([body]) } : file,
  );
}

test('records in several files pass, and count once', async () => {
  const world = await published();
  expect(await world.audit({ deep: true })).toMatchObject({
    files: 4,
    comparedFiles: 4,
    records: 6,
    rows: 13,
    faults: [],
  });
});

test.each(['a', 'b', 'c'])('finds that the rows for %s are lost, or are there twice', async (shop) => {
  const [lost, repeated] = [await published(), await published()];
  const [key] = lost.keys(new RegExp(`/${shop}/`));
  rewriteLists(lost, (file) => (file.key === key ? [] : file));
  lost.store.objects.delete(key);
  expect((await lost.audit()).faults).toContainEqual(expect.objectContaining({ kind: 'gap' }));

  const twin = key.replace(/-e\d+-/, '-e9-');
  rewriteLists(repeated, (file) => (file.key === key ? [file, { ...file, key: twin }] : file));
  repeated.store.objects.set(twin, repeated.store.objects.get(key));
  expect((await repeated.audit()).faults).toMatchObject([
    { kind: 'overlap', keys: expect.arrayContaining([key, twin]) },
  ]);
});

test.each([
  ['lost', (text) => text.replace('{"id":1}\n', '')],
  ['repeated', (text) => `${text}{"id":1}\n`],
  ['replaced by its neighbour', (text) => text.replace('{"id":1}', '{"id":0}')],
])('a deep audit finds one row of a record that is %s', async (_, change) => {
  const world = await published();
  const [key] = world.keys(/\/a\//);
  miswrite(world, key, change);
  expect((await world.audit({ deep: true })).faults).toMatchObject([{ kind: 'contents', keys: [key] }]);
});

test.each([
  ['reason', (line) => ({ ...line, reason: 'other words,"topic":' }), []],
  ['value', (line) => ({ ...line, value: 'AAAA' }), [{ kind: 'contents' }]],
])("a deep audit judges a bad record's line with another %s", async (_, change, faults) => {
  const world = await published();
  miswrite(world, world.keys(/_errors/)[0], (text) => `${JSON.stringify(change(JSON.parse(text)))}\n`);
  expect((await world.audit({ deep: true })).faults).toMatchObject(faults);
});

test('the counts add up after rebuilds that found split records gone', async () => {
  const world = new LakeWorld({ ...SPEC, ...kafkaWith({ onDataLoss: 'skip' }) }, { partitions: 1 });
  send(world);
  await world.saved();
  crashPods(world);
  world.deleteLog();
  logOf(world).start = 5;
  await world.complete();
  expect(await world.ids()).toEqual([11]);
  expect(await world.audit()).toMatchObject({ records: 2, faults: [] });
});
