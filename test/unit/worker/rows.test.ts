import { describe, expect, test } from 'vitest';
import { REPORT } from '../../../src/checkpoint/configmap-entries.ts';
import { BlockPool } from '../../../src/platform/blocks.ts';
import { crashPods, linesSaying, logKeys, stateOf } from '../../simulation/scenario.ts';
import { LakeWorld } from '../../support/lake-world.ts';

const FIELDS = [{ name: 'id', type: 'long' }];
const range = (length) => Array.from({ length }, (_, at) => at);
const batch = (shops, firstId = 0) => ({ items: [...shops].map((shop, at) => ({ id: firstId + at, shop })) });
const statsOf = (world) => world.cluster.pods[0].worker.stats();

function exploding(format = {}, spec = {}, options = {}) {
  const rows = { type: 'json', explode: 'items', fields: FIELDS, onBadRecord: 'errors', ...format };
  return new LakeWorld(
    { format: rows, partitioning: { layout: '{field:shop}' }, ...spec },
    { partitions: 1, ...options },
  );
}

describe('a record with several rows', () => {
  test('is never cut by the size of a file', async () => {
    const world = exploding({}, { rolling: { maxSize: '1Ki' } });
    world.send(batch('a'.repeat(500)));
    world.send(batch('a'.repeat(500), 500));
    await world.complete();
    const files = await Promise.all(world.dataKeys.map((key) => world.ids([key])));
    expect(files).toEqual([range(500), range(1000).slice(500)]);
  });

  test.each([
    [256, 256, 0],
    [257, 0, 1],
    [100_000, 0, 1],
  ])('in %i directories gives %i files and %i bad records', async (count, files, bad) => {
    const world = exploding();
    world.send(batch(range(count)));
    await world.complete();
    expect(world.dataKeys).toHaveLength(files);
    expect((await world.errors()).map(({ reason }) => reason)).toEqual(
      Array(bad).fill(expect.stringMatching(/more than 256 directories.*partitioning\.layout/)),
    );
    expect((await world.audit({ deep: true })).faults).toEqual([]);
  });

  describe('that are far larger than the record', () => {
    const [BUDGET, RECORDS, ROWS] = [2 ** 20, 20, 200];
    /** Each record has 8 KB and gives 1 MB, so all of them fit into one fetch. */
    function amplifying() {
      const fields = [...FIELDS, { name: 'pad', type: 'string', from: '$.pad' }];
      const world = exploding(
        { fields },
        {},
        { limits: { bufferBytes: BUDGET }, rules: { minPartBytes: 100_000, reservedParts: 200 } },
      );
      world.topics.source = new Proxy(world.topics.source, {
        apply: (source, topics, [clock]) => source.call(topics, clock, () => RECORDS),
      });
      for (const at of range(RECORDS))
        world.send({ ...batch('a'.repeat(ROWS), at * ROWS), pad: 'x'.repeat(5000) });
      const open = world.openDestination.bind(world);
      world.peakBytes = 0;
      world.openDestination = (store, context, job) => {
        if (context.pool)
          watchPool(context.pool, (bytes) => (world.peakBytes = Math.max(world.peakBytes, bytes)));
        return open(store, context, job);
      };
      return world;
    }

    function watchPool(pool, onTake) {
      const taken = new Set();
      pool.take = () => {
        const block = BlockPool.prototype.take.call(pool);
        taken.add(block);
        onTake([...taken].reduce((sum, { holders, bytes }) => sum + (holders > 0 ? bytes.length : 0), 0));
        return block;
      };
    }

    test('wait for memory, when they are read and when they are rebuilt', async () => {
      const world = amplifying();
      await world.saved();
      crashPods(world);
      world.store.uploads.clear();
      await world.complete();
      expect(linesSaying(world, 'Rebuilding a file from the source')).toHaveLength(1);
      expect(await world.ids()).toEqual(range(RECORDS * ROWS));
      expect(world.peakBytes).toBeGreaterThan(BUDGET);
      expect(world.peakBytes).toBeLessThan(4 * BUDGET);
    });
  });
});

test('records that give no row are counted by their cause', async () => {
  const world = exploding({ where: '!has(value.skip)' });
  for (const value of [batch('aba'), null, batch(''), {}, { skip: 1 }, { skip: 2 }, { skip: 3 }, 'no JSON'])
    world.send(value);
  await world.complete();
  expect(statsOf(world).counters).toMatchObject({
    records: 2,
    badRecords: 1,
    rows: 3,
    dropped: { tombstone: 1, emptyList: 2, filtered: 3, noChange: 0 },
  });
  expect(stateOf(world).partitions).toMatchObject([{ offset: 8, records: 2, dropped: 6, splits: 1 }]);
});

describe('_SUCCESS', () => {
  const partitioning = {
    layout: '{time:yyyy-MM-dd-HH-mm}',
    timeStep: '15m',
    successFile: true,
    successDelay: '1m',
  };
  const at = (time) => ({ timestampMs: Date.parse(`2026-01-01T${time}Z`) });

  test('waits for the end of a timeStep, which dropped records can pass', async () => {
    const world = new LakeWorld(
      { format: { type: 'json', where: 'value.id > 0' }, partitioning },
      { partitions: 1 },
    );
    world.send({ id: 1 }, at('01:16'));
    world.send({ id: 2 }, at('01:30:59'));
    await world.pass(10_000);
    expect(world.keys()).toEqual([]);
    world.send({ id: 0 }, at('01:31'));
    await world.pass(10_000);
    expect(world.keys(/_SUCCESS/)).toEqual(['clicks/2026-01-01-01-15/_SUCCESS']);
  });
});

describe('timeStep', () => {
  const layout = '{time:HH-mm-ss}';
  const linesByDirectory = (world) =>
    world.dataKeys.map((key) => `${key.split('/')[1]} ${world.bodyOf(key)}`.replaceAll('\n', ''));

  test('ends a run of joined lines', async () => {
    const world = new LakeWorld({ partitioning: { layout, timeStep: '90s' } }, { partitions: 1 });
    for (const timestampMs of [0, 60_000, 89_999, 90_000, 179_999, 180_000])
      world.send(`${timestampMs},`, { timestampMs });
    await world.complete();
    expect(linesByDirectory(world)).toEqual([
      '00-00-00 0,60000,89999,',
      '00-01-30 90000,179999,',
      '00-03-00 180000,',
    ]);
  });

  test('keeps a file open while the clock is in one step', async () => {
    const world = new LakeWorld(
      { partitioning: { layout, timeStep: '30s', timeFrom: 'clock' } },
      { partitions: 1 },
    );
    world.clock.skip(30_000 - (world.clock.now() % 30_000));
    for (const line of 'abcd') {
      world.send(line);
      await world.pass(11_000);
    }
    await world.complete();
    expect(linesByDirectory(world).map((each) => each.slice(6))).toEqual([
      expect.stringMatching(/^[03]0 abc$/),
      expect.stringMatching(/^[03]0 d$/),
    ]);
    expect((await world.audit({ deep: true })).faults).toEqual([]);
  });
});

describe('a path that matches nothing', () => {
  const format = { type: 'json', fields: [{ name: 'user_id', type: 'long' }] };
  const reported = (world) => REPORT.read(world.cluster.configMaps.dataOf(0), '')?.unmatched;
  const WARNING = [{ column: 'user_id', message: expect.stringContaining('set from to userId') }];

  test('is logged once and reported, until it matches', async () => {
    const world = new LakeWorld({ format });
    for (const userId of range(500)) world.send({ userId });
    await world.until(() => reported(world));
    await world.pass(60_000);
    expect(reported(world)).toEqual(WARNING);
    expect(linesSaying(world, 'A path matches nothing')).toMatchObject([{ column: 'user_id' }]);
    expect(statsOf(world)).toMatchObject({ stall: undefined, unmatched: WARNING });
    world.send({ user_id: 1 });
    await world.until(() => !reported(world), 10_000);
  });

  test('is reported by a bounded job after a few records, and no longer once the spec is mended', async () => {
    const world = new LakeWorld({ format });
    world.send({ userId: 1 });
    await world.saved();
    await world.pass(10_000);
    expect(reported(world)).toBeUndefined();
    crashPods(world);
    world.send({ userId: 2 });
    await world.complete();
    expect(reported(world)).toEqual(WARNING);
    world.cluster.apply({ format: { ...format, fields: [{ ...format.fields[0], from: 'userId' }] } });
    world.send({ userId: 3 });
    await world.complete();
    expect(reported(world)).toBeUndefined();
  });

  test('is reported for at most 20 columns', async () => {
    const world = new LakeWorld({
      format: { type: 'json', fields: range(50).map((at) => ({ name: `c${at}`, type: 'long' })) },
    });
    world.send({});
    await world.complete();
    expect([reported(world).length, statsOf(world).unmatched.length]).toEqual([20, 50]);
  });
});

describe('the stored version', () => {
  const versionsIn = (text) =>
    Math.max(...[...String(text).matchAll(/"version": ?(\d+)/g)].map(([, version]) => Number(version)));
  const versionOf = (world, part) => versionsIn(world.bodyOf(logKeys(world, part).at(-1)));

  test.each([
    [1, {}],
    [
      1,
      {
        format: { compression: 'gzip', tombstones: 'drop' },
        partitioning: { layout: '{topic}/{key}/{header:a}' },
      },
    ],
    [2, { format: { type: 'json' } }],
    [2, { format: { where: 'topic == "clicks"' } }],
    [2, { partitioning: { layout: '{field:id}' } }],
    [2, { partitioning: { layout: '{topic:1}' } }],
    [2, { partitioning: { timeStep: '6h' } }],
  ])('is %i for %j', async (version, spec) => {
    const world = new LakeWorld(spec);
    world.send({ id: 1 });
    await world.saved();
    const { 'checkpoint.json': entry, 'report.json': report } = world.cluster.configMaps.dataOf(0);
    expect([versionOf(world, '.record.'), versionsIn(entry), versionsIn(report)]).toEqual([
      version,
      version,
      1,
    ]);
    await world.complete();
    expect(versionOf(world, 'published/')).toBe(version);
  });

  test('stays 2 once a record was split between files, though no file is left', async () => {
    const world = exploding();
    world.send(batch('ab'));
    await world.complete();
    expect([stateOf(world).files, versionOf(world, '.record.')]).toEqual([[], 2]);
  });

  test('of the decoder stalls as too new if it is unknown', async () => {
    const world = exploding();
    world.send(batch('a'));
    await world.saved();
    crashPods(world);
    const data = world.cluster.configMaps.dataOf(0);
    const later = data['checkpoint.json'].replace('"decoderVersion": 2', '"decoderVersion": 3');
    world.cluster.configMaps.set(0, { ...data, 'checkpoint.json': later });
    expect((await world.stalled('StateTooNew')).message).toContain('a version of the decoder after 2');
  });
});
