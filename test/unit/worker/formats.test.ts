import { describe, expect, test } from 'vitest';
import { CHECKPOINT } from '../../../src/checkpoint/configmap-entries.ts';
import { Transient } from '../../../src/platform/errors.ts';
import { linesSaying, logKeys, logOf, stateOf } from '../../simulation/scenario.ts';
import { rowGroupsOf } from '../../support/lake.ts';
import { LakeWorld, REGISTRY } from '../../support/lake-world.ts';
import { linesOf } from '../../support/read-file.ts';
import { framed } from '../../support/registry.ts';

const fields = [
  { name: 'id', type: 'int' },
  { name: 'text', type: 'string' },
];
const TYPES = ['json', 'csv', 'avro', 'parquet'];
const range = (count) => Array.from({ length: count }, (_, at) => at);
const rebuilds = (world) => linesSaying(world, 'Rebuilding a file from the source').length;

async function expectAudited(world) {
  expect(await world.audit({ deep: true })).toMatchObject({
    faults: [],
    comparedFiles: world.keys(/part-/).length,
  });
}

async function crashOnceSaved(world) {
  await world.saved();
  for (const pod of world.cluster.pods) pod.crash();
}

describe.each(TYPES)('%s', (type) => {
  test('a file goes on in other pods, with one header', async () => {
    const world = new LakeWorld({ format: { type, fields, compression: 'gzip' } });
    for (const id of range(40)) {
      world.send({ id, text: 'x'.repeat(id) }, { partition: id % 2 });
      if (id % 10 === 0) await crashOnceSaved(world);
    }
    await world.complete();
    expect([world.dataKeys.length, rebuilds(world)]).toEqual([1, 0]);
    expect(await world.ids()).toEqual(range(40));
    await expectAudited(world);
  });

  test('bad records are written once under _errors/ and the rest flows, even through a rebuild under another spec', async () => {
    const partitioning = { layout: '{time:yyyy}', timeFrom: 'field:at' };
    const world = new LakeWorld({ format: { type, fields, onBadRecord: 'errors' }, partitioning });
    const bad = [Buffer.of(0xff), '{"id":1}', '{"id":"x","at":"2020-01-01"}'];
    for (const id of range(3)) {
      world.send({ id, at: '2020-01-01' });
      world.send(bad[id], { key: 'k', headers: [['h', 'v']], timestampMs: 5 });
      world.send(null);
      await crashOnceSaved(world);
    }
    world.store.uploads.clear();
    world.cluster.apply({ format: {}, partitioning: {} });
    await world.complete();
    expect(rebuilds(world)).toBe(2);
    expect(await world.ids()).toEqual(range(3));
    const reasons = [
      'the value is not UTF-8',
      'at is missing, and partitioning.timeFrom needs it',
      'id is not a number',
    ];
    const origin = {
      topic: 'clicks',
      partition: 0,
      timestampMs: 5,
      key: 'aw==',
      headers: [{ key: 'h', value: 'dg==' }],
    };
    expect(await world.errors()).toEqual(
      bad.map((value, at) => ({
        ...origin,
        reason: reasons[at],
        offset: 3 * at + 1,
        value: Buffer.from(value).toString('base64'),
      })),
    );
    await expectAudited(world);
  });

  test('verify --deep notices a file whose rows are not those of the source', async () => {
    const world = new LakeWorld({ format: { type, fields, onBadRecord: 'errors' } });
    for (const value of [{ id: 1 }, { id: 2 }, 'bad']) world.send(value);
    await world.complete();
    logOf(world).entries[1].value = Buffer.from('{"id":3}');
    logOf(world).entries[2].value = Buffer.from('bud');
    const { faults } = await world.audit({ deep: true });
    expect(faults).toEqual(
      world.keys().map((key) => ({
        kind: 'contents',
        keys: [key],
        message: "its rows differ from the source's records",
      })),
    );
  });
});

describe.each(['lines', ...TYPES])('in %s, a tombstone', (type) => {
  async function written(tombstones) {
    const columns = type === 'lines' ? {} : { fields, kafkaFields: ['key'] };
    const world = new LakeWorld({ format: { type, ...columns, tombstones, onBadRecord: 'errors' } });
    for (const value of [null, { id: 1 }, null]) world.send(value, { key: 'k' });
    await crashOnceSaved(world);
    world.send({ id: 2 }, { key: 'k' });
    await world.complete();
    await expectAudited(world);
    const [key] = world.dataKeys;
    const rows =
      type === 'lines'
        ? linesOf(key, world.bodyOf(key)).map((line) => JSON.parse(line || '{}'))
        : await world.rows();
    if (type !== 'lines') expect(rows.map((row) => row.kafka_key)).toEqual(rows.map(() => 'k'));
    return {
      ids: rows.map(({ id }) => Number(id ?? 0)),
      errors: (await world.errors()).map(({ value }) => value),
    };
  }

  test.each([
    ['keep', { ids: [0, 1, 0, 2], errors: [] }],
    ['drop', { ids: [1, 2], errors: [] }],
    ['bad', { ids: [1, 2], errors: [null, null] }],
  ])('follows the policy %s', async (policy, expected) => expect(await written(policy)).toEqual(expected));
});

test('dropped tombstones do not hide a record that the job never read', async () => {
  const world = new LakeWorld({ format: { type: 'json' }, rolling: { maxIdle: '1s' } });
  for (const value of [{ id: 1 }, null, { id: 2 }]) world.send(value);
  await world.until(() => world.dataKeys.length === 1);
  world.topics.append(logOf(world), undefined);
  for (const value of [null, { id: 3 }]) world.send(value);
  await world.complete();
  await expectAudited(world);
  logOf(world).entries[3].value = Buffer.from('{}');
  expect((await world.audit({ deep: true })).faults).toMatchObject([{ kind: 'gap' }]);
});

test('by default a bad record stalls the job, which names its offset, quotes nothing and writes nothing more', async () => {
  const world = new LakeWorld({ format: { type: 'parquet', fields } });
  for (const id of [0, 'secret', 1]) world.send({ id });
  expect((await world.stalled('BadRecord')).message).toContain(
    'offset 1 of clicks/0 is bad: id is not a number',
  );
  await world.pass(5000);
  const records = logKeys(world, '.record.');
  await world.pass(60_000);
  expect(logKeys(world, '.record.')).toEqual(records);
  expect(stateOf(world).partitions[0].offset).toBe(1);

  world.cluster.apply({ format: { type: 'parquet', fields, onBadRecord: 'errors' } });
  await world.complete();
  expect([await world.ids(), world.dataKeys.length]).toEqual([[0, 1], 1]);
  expect(await world.errors()).toMatchObject([{ offset: 1 }]);
  expect(JSON.stringify(world.lines)).not.toContain('secret');
});

test('Parquet keeps its rows in the log until they fill a row group, and never in the ConfigMap', async () => {
  const world = new LakeWorld(
    { format: { type: 'parquet', fields } },
    { limits: { bufferBytes: 2 ** 19 }, rules: { minPartBytes: 20_000 } },
  );
  for (const id of range(150)) {
    world.send({ id, text: 'secret'.repeat(170) });
    if (id % 5 === 0) await world.saved();
    if (id % 50 === 0) world.cluster.pods[0].crash();
  }
  await world.saved();
  expect(world.bodyOf(logKeys(world, '.record.').at(-1)).includes('secret')).toBe(true);
  expect(world.cluster.configMaps.dataOf(0)[CHECKPOINT.key]).not.toContain('secret');
  world.cluster.apply({ concurrency: { workers: 2 } });
  await world.complete();
  expect(
    world.dataKeys.map((key) => rowGroupsOf(world.bodyOf(key)).map((group) => Number(group.num_rows))),
  ).toEqual([[64, 64, 22]]);
  expect([await world.ids(), rebuilds(world)]).toEqual([range(150), 0]);
});

test('Parquet carries a bounded number of bytes, for one file and for many', async () => {
  const spec = { format: { type: 'parquet', input: 'text' }, partitioning: { layout: '{key}' } };
  const world = new LakeWorld(spec, { limits: { bufferBytes: 2 ** 27 }, rules: { minPartBytes: 100_000 } });
  const carriedMib = () => stateOf(world).files.reduce((sum, file) => sum + file.carryBytes, 0) / 2 ** 20;
  const send = (key) => world.send(Buffer.alloc(2 ** 20, 'a'), { key: String(key) });
  range(3).forEach(() => send(0));
  await world.saved();
  expect(carriedMib()).toBeLessThan(0.1);
  range(24).forEach(send);
  await world.saved();
  expect(carriedMib()).toBeCloseTo(15, 0);
});

test('a Parquet file is closed before its footer grows large', async () => {
  const wide = range(400).map((at) => ({
    name: `a_long_name_for_a_column_${at}`.padEnd(120, 'x'),
    type: 'int',
  }));
  const options = { limits: { bufferBytes: 2 ** 21 }, rules: { minPartBytes: 100_000 } };
  const world = new LakeWorld({ format: { type: 'parquet', fields: [...fields, ...wide] } }, options);
  for (const id of range(12)) world.send({ id, text: 'a'.repeat(2 ** 18) });
  await world.complete();
  expect(world.dataKeys).toHaveLength(2);
  expect(await world.ids()).toEqual(range(12));
});

test('Parquet over more directories than memory holds closes files, and loses nothing', async () => {
  const spec = { format: { type: 'parquet', fields }, partitioning: { layout: '{key}' } };
  const world = new LakeWorld(spec, { limits: { bufferBytes: 2 ** 20 } });
  for (const id of range(60)) world.send({ id }, { key: String(id % 30) });
  await world.saved();
  expect(world.cluster.pods[0].worker.stats().openFiles).toBeLessThanOrEqual(24);
  await world.complete();
  expect(await world.ids()).toEqual(range(60));
});

describe('with a registry', () => {
  const schemaOf = (...names) => ({
    type: 'record',
    name: 'Click',
    fields: names.map((name) => ({ name, type: 'int' })),
  });
  const worldOf = (type) => new LakeWorld({ format: { type, registry: REGISTRY, onBadRecord: 'errors' } });

  test.each([
    ['json', 1],
    ['csv', 2],
    ['avro', 2],
    ['parquet', 2],
  ])('versions that alternate record by record give %s %d files', async (type, files) => {
    const world = worldOf(type);
    const versions = [schemaOf('id'), schemaOf('id', 'more'), { ...schemaOf('id'), doc: 'The same columns' }];
    const writers = versions.map((schema, id) => world.registry.add(id, schema));
    for (const id of range(60)) {
      world.send(writers[id % 3]({ id, more: 1 }));
      if (id === 30) await crashOnceSaved(world);
    }
    await world.saved();
    world.store.uploads.delete([...world.store.uploads.keys()][0]);
    await world.complete();
    expect([world.dataKeys.length, rebuilds(world)]).toEqual([files, 1]);
    expect(await world.ids()).toEqual(range(60));
    expect((await world.rows()).filter(({ more }) => more)).toHaveLength(20);
    await expectAudited(world);
  });

  test('an outage waits, and makes no record bad', async () => {
    const world = worldOf('avro');
    const write = world.registry.add(1, schemaOf('id'));
    world.registry.trouble = new Transient({
      reason: 'RegistryUnavailable',
      problem: 'Down.',
      remedy: 'Wait.',
    });
    for (const id of range(3)) world.send(write({ id }));
    await world.stalled('RegistryUnavailable');
    world.registry.trouble = undefined;
    await world.complete();
    expect([await world.ids(), await world.errors()]).toEqual([range(3), []]);
  });

  test('a record whose schema was unknown stays bad in a rebuild, though the registry has it by then', async () => {
    const world = worldOf('parquet');
    const write = world.registry.add(1, schemaOf('id'));
    for (const value of [write({ id: 0 }), framed(2, [100]), write({ id: 1 })]) world.send(value);
    await world.saved();
    world.registry.add(2, schemaOf('id'));
    world.store.uploads.clear();
    await world.pass(20_000);
    world.send(framed(2, [4]));
    await world.saved();
    await world.complete();
    expect([await world.ids(), rebuilds(world)]).toEqual([range(3), 2]);
    expect(await world.errors()).toMatchObject([{ offset: 1 }]);
    await expectAudited(world);
  });

  test('a rebuild waits for a schema that the registry has lost', async () => {
    const world = worldOf('avro');
    world.send(world.registry.add(1, schemaOf('id'))({ id: 0 }));
    await crashOnceSaved(world);
    world.registry.schemas.clear();
    world.store.uploads.clear();
    world.cluster.apply({ rolling: { maxIdle: '1s' } });
    expect((await world.stalled('RegistryUnavailable')).message).toContain('no longer has the schema 1');
    world.registry.add(1, schemaOf('id'));
    await world.complete();
    expect([await world.ids(), await world.errors()]).toEqual([[0], []]);
  });
});
