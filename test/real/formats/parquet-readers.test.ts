import { createHash } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { cached, LIGHT_JVM, run } from '../../support/kafka/java.ts';
import { LakeWorld } from '../../support/lake-world.ts';
import { scratchDirectory } from '../../support/process.ts';
import { columnsOf, fileOf, randomFile } from '../../unit/format/parquet-files.ts';
import { installReaders, readersOn } from './readers.ts';

const SEEDS = Array.from({ length: Number(process.env.PARQUET_SEEDS ?? 60) }, (_, seed) => seed);
const here = (path) => join(import.meta.dirname, path);

let python, java;
beforeAll(async () => {
  python = await installReaders();
  const pom = here('parquet-java/pom.xml');
  const jars = await cached('parquet-java-1.16.0', (draft) =>
    run('mvn', ['-q', '-B', '-f', pom, 'dependency:copy-dependencies', `-DoutputDirectory=${draft}`]),
  );
  java = (...args) =>
    run('java', [...LIGHT_JVM, '-cp', `${jars}/*`, here('parquet-java/Read.java'), ...args]);
});

/** Gives a cell in the form in which parquet-cells.py and Read.java write it. */
function exact(cell, type) {
  if (cell === null || type.kind === 'boolean') return cell;
  if (type.kind === 'struct') return type.fields.map((field, at) => exact(cell[at], field.type));
  if (type.kind === 'array') return cell.map((item) => exact(item, type.of));
  if (type.kind === 'map')
    return cell.map(([key, value]) => [exact(key, { kind: 'string' }), exact(value, type.of)]);
  if (type.kind === 'string' || type.kind === 'bytes') return Buffer.from(cell).toString('hex');
  if ((type.kind !== 'float' && type.kind !== 'double') || Number.isNaN(cell)) return String(cell);
  return Buffer.from(Float64Array.of(cell).buffer).reverse().toString('hex');
}

test('DuckDB, pyarrow, polars and parquet-java read exactly the cells of random files', async () => {
  const directory = scratchDirectory();
  const files = SEEDS.map((seed) => ({ ...randomFile(seed), path: join(directory, `${seed}.parquet`) }));
  for (const { path, bytes } of files) writeFileSync(path, bytes);
  const paths = files.map(({ path }) => path);
  await Promise.all([run(python, ['-B', here('parquet-cells.py'), ...paths]), java('cells', ...paths)]);
  for (const { path, columns, rows } of files) {
    const expected = rows.map((row) => JSON.stringify(exact(row, { kind: 'struct', fields: columns })));
    for (const reader of ['duckdb', 'pyarrow', 'polars', 'java']) {
      const read = JSON.parse(readFileSync(`${path}.${reader}.json`, 'utf8')).map((row) =>
        JSON.stringify(row),
      );
      const at = expected.findIndex((row, at) => row !== read[at]);
      expect.soft([read.length, read[at]], `${reader} on ${path}`).toEqual([rows.length, expected[at]]);
    }
  }
});

const tokenOf = (id) => createHash('md5').update(String(id)).digest('hex');

test('parquet-java skips pages by the page index, and row groups by Bloom filters', async () => {
  const columns = columnsOf({ id: 'long', user: 'struct<token:string>', copy: 'array<long>' });
  const groups = [0, 1, 2].map((group) =>
    Array.from({ length: 40_000 }, (_, at) => 40_000 * group + at).map((id) => [
      id,
      [tokenOf(id)],
      [id, null, id],
    ]),
  );
  const file = fileOf(columns, groups, { compression: 'snappy', parquet: { bloomFilters: ['user.token'] } });
  const path = join(scratchDirectory(), 'a.parquet');
  writeFileSync(path, file);
  expect(JSON.parse((await java('skip', path, '60000', tokenOf(100_000))).stdout)).toEqual({
    byId: { without: 40_000, with: 16_384, found: [60_000] },
    byToken: { without: 120_000, with: 40_000, found: [100_000] },
  });
});

test("a job's Bloom filters outlast its pods, and let DuckDB rule out row groups", async () => {
  const fields = Object.entries({ id: 'long', token: 'string' }).map(([name, type]) => ({ name, type }));
  const format = { type: 'parquet', fields, parquet: { bloomFilters: ['token'], deltaEncoding: true } };
  const world = new LakeWorld({ format }, { partitions: 1, limits: { bufferBytes: 2 ** 19 } });
  world.maxBatch = 200;
  for (let id = 0; id < 8000; id++) {
    world.send({ id, token: tokenOf(id) });
    if (id % 2000 !== 1999) continue;
    await world.saved();
    world.cluster.pods[0].crash();
  }
  await world.complete();
  expect(await world.audit({ deep: true })).toMatchObject({ comparedFiles: 1, faults: [] });
  const [path, token] = [`'lake/${world.dataKeys[0]}'`, `'${tokenOf(7999)}'`];
  const [probe, found, encodings] = await readersOn(python, world.dataKeys, (key) => world.bodyOf(key))(
    ['duckdb', `FROM parquet_bloom_probe(${path}, 'token', ${token}) ORDER BY row_group_id`],
    ['duckdb', `SELECT id FROM ${path} WHERE token = ${token}`],
    ['duckdb', `SELECT DISTINCT encodings FROM parquet_metadata(${path}) WHERE path_in_schema = 'id'`],
  );
  expect(probe.rows.map((group) => group.bloom_filter_excludes)).toEqual([true, true, true, true, false]);
  expect(found.rows).toEqual([{ id: 7999 }]);
  expect(encodings.rows).toEqual([{ encodings: 'DELTA_BINARY_PACKED, RLE' }]);
});

test('DuckDB finds the dates and times that stand for infinity', async () => {
  const [days, micros] = [2 ** 31 - 1, 2n ** 63n - 1n];
  const groups = [
    [
      [1, -days, -micros],
      [2, 0, 0n],
    ],
    [
      [3, 0, 0n],
      [4, days, micros],
    ],
  ];
  const file = fileOf(columnsOf({ id: 'int', day: 'date', time: 'timestamp_ntz' }), groups);
  const where = (condition) => ['duckdb', `SELECT id FROM 'lake/a.parquet' WHERE ${condition}`];
  const results = await readersOn(
    python,
    ['a.parquet'],
    () => file,
  )(where("day < '0001-01-01' AND time = '-infinity'"), where("day = 'infinity' AND time > '9999-12-31'"));
  expect(results.map(({ rows }) => rows)).toEqual([[{ id: 1 }], [{ id: 4 }]]);
});
