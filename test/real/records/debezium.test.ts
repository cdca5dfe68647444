import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { startKafka } from '../../support/kafka/brokers.ts';
import { installApicurio, startApicurio } from '../../support/neighbours/apicurio.ts';
import {
  avroConverters,
  installConnect,
  jsonConverters,
  mariaDbConnector,
  postgresConnector,
  startConnect,
} from '../../support/neighbours/connect.ts';
import { installDatabases, startMariaDb, startPostgres } from '../../support/neighbours/databases.ts';
import { scratchDirectory } from '../../support/process.ts';
import { until } from '../../support/until.ts';
import { installReaders } from '../formats/readers.ts';
import { expectColumnTypes, INSTANT, LAKE, parquetJob } from './lake.ts';
import {
  column,
  createTable,
  insertRows,
  MARIADB_COLUMNS,
  POINT,
  POSTGRES_COLUMNS,
  updateRow,
} from './tables.ts';

const ID = column('integer', 'INTEGER', []);
const ADDED = column('decimal(6,3)', 'DECIMAL(6,3)', [-1.005]);
const CDC_TYPES = { cdc_op: 'VARCHAR', cdc_time: INSTANT, cdc_database: 'VARCHAR', cdc_table: 'VARCHAR' };

let python, kafka, connect, apicurio, postgres, mariaDb;

beforeAll(async () => {
  python = await installReaders();
  await installDatabases();
  await installConnect();
  await installApicurio();
}, 900_000);

beforeAll(async () => {
  // Every start is awaited even if one fails, so that afterAll finds all that are running.
  const starts = await Promise.allSettled([
    startKafka().then(async (started) => {
      kafka = started;
      connect = await startConnect(kafka.brokers);
    }),
    startApicurio().then((started) => (apicurio = started)),
    startPostgres().then((started) => (postgres = started)),
    startMariaDb().then((started) => (mariaDb = started)),
  ]);
  for (const { reason } of starts) if (reason) throw reason;
  await postgres.sql(`CREATE EXTENSION hstore; CREATE TYPE mood AS ENUM ('sad', 'so so');`);
  await mariaDb.sql('CREATE DATABASE shop');
});

afterAll(() => Promise.all([connect, kafka, apicurio, postgres, mariaDb].map((server) => server?.stop())));

const POSTGRES = {
  name: 'postgres',
  schema: 'public',
  columns: POSTGRES_COLUMNS,
  sql: (statements) => postgres.sql(statements),
  connector: (name) => postgresConnector(postgres, name),
  // Without this, PostgreSQL logs only the key of a deleted row.
  prepare: (table) => `ALTER TABLE ${table} REPLICA IDENTITY FULL;`,
  jsonArray: (values) => `json_build_array(${values.map((value) => `(${value})::text`)})`,
  schemaChangeTopics: () => [],
};

const MARIADB = {
  name: 'shop',
  schema: 'shop',
  columns: MARIADB_COLUMNS,
  sql: (statements) => mariaDb.sql(`USE shop; ${statements}`),
  connector: (name) => mariaDbConnector(mariaDb, name),
  prepare: () => '',
  // The CONCAT keeps MariaDB from embedding a JSON value as it is.
  jsonArray: (values) => `json_array(${values.map((value) => `concat(cast(${value} AS char), '')`)})`,
  schemaChangeTopics: (name) => [name],
};

/** The table's rows by id, with each value as the database prints it. */
async function rowsIn(database, table, columns) {
  const printed = Object.entries(columns).map(([name, { print }]) => print.replaceAll('$', name));
  const lines = await database.sql(`SELECT ${database.jsonArray(printed)} FROM ${table} ORDER BY id;`);
  const rows = lines.map((line) => {
    const values = JSON.parse(line);
    return { added: null, ...Object.fromEntries(Object.keys(columns).map((name, at) => [name, values[at]])) };
  });
  return new Map(rows.map((row) => [row.id, row]));
}

/** The changes that lead from one state of a table to the next. */
function changesBetween(before, after) {
  return [...new Set([...before.keys(), ...after.keys()])].flatMap((id) => {
    if (!after.has(id)) return { ...before.get(id), cdc_op: 'delete' };
    if (!before.has(id)) return { ...after.get(id), cdc_op: 'insert' };
    return isDeepStrictEqual(before.get(id), after.get(id)) ? [] : { ...after.get(id), cdc_op: 'update' };
  });
}

/** No step changes a row twice, so the table before and after it tells which changes Debezium must send. */
const stepsFor = (table, columns) => [
  { sql: insertRows(table, columns, 101) },
  { sql: [1, 2, 3, 8].map((id) => updateRow(table, columns, id, id % 8)).join('') },
  { sql: `DELETE FROM ${table} WHERE id IN (2, 5, 101); TRUNCATE ${table}_empty;` },
  {
    sql: `ALTER TABLE ${table} ADD COLUMN added ${ADDED.type};
      UPDATE ${table} SET added = ${ADDED.values[0]} WHERE id IN (1, 102);`,
    adds: { added: ADDED },
  },
  { sql: `UPDATE ${table} SET id = 50 WHERE id = 4; INSERT INTO ${table} (id, added) VALUES (2, 999.999);` },
];

/** Creates a table and starts its connector. It gives the table's topic, and then the topics that must give no rows. */
async function startCapture(database, table, columns, converters) {
  await database.sql(`${createTable(table, columns)} ${database.prepare(table)} ${insertRows(table, columns, 1)}
    CREATE TABLE ${table}_empty (id integer PRIMARY KEY);`);
  const topic = `${table}.${database.schema}.${table}`;
  const others = [
    `${topic}_empty`,
    `${table}.transaction`,
    `__debezium-heartbeat.${table}`,
    ...database.schemaChangeTopics(table),
  ];
  await Promise.all([
    kafka.driver.createTopic(topic, { partitions: 2 }),
    ...others.map((other) => kafka.driver.createTopic(other)),
  ]);
  await connect.add(table, {
    ...database.connector(table),
    ...converters,
    'table.include.list': `${database.schema}.${table}(_empty)?`,
    'heartbeat.interval.ms': 500,
    'provide.transaction.metadata': true,
    // By default Debezium leaves truncates out.
    'skipped.operations': 'none',
  });
  onTestFinished(() => connect.remove(table));
  return [topic, others];
}

/** Waits until the worker has a checkpoint past this many records of the topic, and fails if it ends before. */
async function checkpointed(worker, groupId, topic, count) {
  await until('a checkpoint', async () => {
    const offsets = Object.entries(await kafka.driver.groupOffsets(groupId));
    const total = offsets.reduce(
      (sum, [name, offset]) => sum + (name.startsWith(`${topic}/`) ? offset : 0),
      0,
    );
    return total >= count || worker.child.exitCode !== null;
  });
}

/**
 * Changes a table step by step while Debezium follows it, and kills the worker after each step. It gives the changes
 * that were made, the table's rows at the end, and a function that queries the job's files.
 */
async function follow(database, table, { columns, converters, format }) {
  const [topic, otherTopics] = await startCapture(database, table, columns, converters);
  const source = { brokers: kafka.brokers, topics: [topic, ...otherTopics], groupId: table };
  const job = await parquetJob(python, source, { cdc: 'debezium', kafkaFields: ['offset'], ...format });
  let present = { id: ID, ...columns };
  let rows = await rowsIn(database, table, present);
  const changes = [...rows.values()].map((row) => ({ ...row, cdc_op: 'snapshot' }));

  // The first step changes nothing, so that the snapshot is over before the second.
  for (const [at, { sql, adds }] of [{ sql: '' }, ...stepsFor(table, columns)].entries()) {
    const worker = job.run();
    await worker.logged('Took over');
    await database.sql(sql);
    present = { ...present, ...adds };
    const before = rows;
    rows = await rowsIn(database, table, present);
    changes.push(...changesBetween(before, rows));
    // A tombstone follows each delete.
    const count = changes.length + changes.filter(({ cdc_op }) => cdc_op === 'delete').length;
    await connect.until(
      table,
      `${count} records`,
      async () => (await kafka.driver.consume(topic)).length >= count,
    );
    // Half of the workers die with the step's rows in a checkpoint, and the others wherever they happen to be.
    if (at % 2 === 0) await checkpointed(worker, table, topic, count);
    worker.child.kill('SIGKILL');
    const { signal, stdout, stderr } = await worker.exited;
    expect(signal, stdout + stderr.slice(-3000)).toBe('SIGKILL');
  }
  for (const other of otherTopics)
    await connect.until(
      table,
      `a record in ${other}`,
      async () => (await kafka.driver.consume(other)).length,
    );
  return { changes, rows: [...rows.values()], columns: present, query: await job.finish() };
}

// The databases do not print a point's binary form, so only its coordinates are compared.
const COORDINATES = 'STRUCT(x DOUBLE, y DOUBLE)';

/** DuckDB's SQL for the value that a database printed in the column `name`. */
function parsed(name, type) {
  if (type === 'BLOB') return `unhex(${name})`;
  if (type === POINT) return `${name}::JSON::${COORDINATES}`;
  return type.endsWith('[]') ? `${name}::JSON::${type}` : `${name}::${type}`;
}

const stored = (name, type) => (type === POINT ? `${name}::${COORDINATES}` : name);

/** Compares the database's rows with those of a query. DuckDB turns both into text, so nothing is rounded on the way. */
async function expectRows(query, from, types, rows) {
  const file = join(scratchDirectory(), 'expected.json');
  writeFileSync(file, JSON.stringify(rows.toSorted((left, right) => left.id - right.id)));
  const asText = (value) =>
    Object.entries(types).map(([name, type]) => `(${value(`"${name}"`, type)})::VARCHAR AS "${name}"`);
  const textColumns = Object.keys(types).map((name) => `"${name}": 'VARCHAR'`);
  const [found, expected] = await query(
    `SELECT ${asText(stored)} FROM (${from}) AS found ORDER BY found.id, kafka_offset`,
    `SELECT ${asText(parsed)} FROM read_json('${file}', columns = {${textColumns}})`,
  );
  expect(expected.rows).toHaveLength(rows.length);
  expect.soft(found.rows).toEqual(expected.rows);
}

async function expectLakeToFollow(database, table, options) {
  // MariaDB's log has whole seconds.
  const startedAtMs = Date.now() - 1000;
  const { changes, rows, columns, query } = await follow(database, table, options);
  const types = Object.fromEntries(Object.entries(columns).map(([name, { duckdb }]) => [name, duckdb]));
  await expectColumnTypes(query, { ...types, ...CDC_TYPES, kafka_offset: 'BIGINT' });

  const latest = `FROM ${LAKE} QUALIFY kafka_offset = max(kafka_offset) OVER (PARTITION BY id) AND cdc_op != 'delete'`;
  await expectRows(query, latest, types, rows);
  await expectRows(query, `FROM ${LAKE}`, { ...types, cdc_op: 'VARCHAR' }, changes);

  const [origins] = await query(`SELECT DISTINCT cdc_database, cdc_table,
    epoch_ms(cdc_time) BETWEEN ${startedAtMs} AND ${Date.now()} AS is_timely FROM ${LAKE}`);
  expect(origins.rows).toEqual([{ cdc_database: database.name, cdc_table: table, is_timely: true }]);
}

/** Apicurio's converter sends a column's default in place of a null, and has no setting against that. */
function withDefaultsForNulls(columns) {
  return Object.fromEntries(
    Object.entries(columns).map(([name, each]) => {
      const [, fallback] = each.type.split(' DEFAULT ');
      return [name, fallback ? { ...each, print: `coalesce($, ${fallback})` } : each];
    }),
  );
}

const DATABASES = [
  ['PostgreSQL', POSTGRES],
  ['MariaDB', MARIADB],
];

test.for(DATABASES)('a job with no columns follows %s through JSON with schemas', ([, database]) =>
  expectLakeToFollow(database, `${database.name}_json`, {
    columns: database.columns,
    converters: jsonConverters({ schemas: true }),
  }),
);

test.for(DATABASES)('a job with no columns follows %s through Avro and a registry', ([, database]) =>
  expectLakeToFollow(database, `${database.name}_avro`, {
    columns: withDefaultsForNulls(database.columns),
    converters: avroConverters(apicurio),
    format: { registry: { url: apicurio.url } },
  }),
);

test('a job with declared columns follows PostgreSQL through JSON without schemas', () => {
  const declared = {
    big: { type: 'long' },
    score: { type: 'double' },
    price: { type: 'decimal(10,2)', encoding: 'base64' },
    day: { type: 'date', unit: 'd' },
    wall: { type: 'timestamp_ntz', unit: 'us' },
    wall_ms: { type: 'timestamp_ntz', unit: 'ms' },
    instant: { type: 'timestamp' },
    words: { type: 'string' },
    bytes: { type: 'bytes' },
    document: { type: 'string' },
    numbers: { type: 'array<int>' },
  };
  // Without a schema, nothing tells Debezium's number for an infinite time from a time that is out of range.
  const finite = (each) => ({ ...each, values: each.values.filter((value) => !/infinity/.test(value)) });
  return expectLakeToFollow(POSTGRES, 'schemaless', {
    columns: Object.fromEntries(Object.keys(declared).map((name) => [name, finite(POSTGRES_COLUMNS[name])])),
    converters: jsonConverters({ schemas: false }),
    format: {
      fields: [
        { name: 'id', type: 'int' },
        ...Object.entries(declared).map(([name, field]) => ({ name, ...field })),
        { name: 'added', type: 'decimal(6,3)', encoding: 'base64' },
      ],
    },
  });
});
