import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import protobuf from 'protobufjs';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { startTestEmulator } from '../../support/emulator.ts';
import { startKafka } from '../../support/kafka/brokers.ts';
import { localJob } from '../../support/process.ts';
import { avroType, framed, startRegistry } from '../../support/registry.ts';
import { installReaders, readersOn } from './readers.ts';

const ORDERS = 24_000;
const BATCH = 200;
const KILLS = 3;
const PARTITIONS = 3;
/** 22:00 in Shanghai. The orders cover four hours. */
const START_MS = Date.UTC(2025, 0, 30, 14);
const COUNTRIES = ['CN', 'a/b=c', '_x'];

let kafka;
let python;
beforeAll(async () => ([kafka, python] = await Promise.all([startKafka(), installReaders()])));
afterAll(() => kafka?.stop());

const range = (count) => Array.from({ length: count }, (_, at) => at);
const orderOf = (at) => ({
  id: String(2n ** 62n + BigInt(at)),
  timeMs: START_MS + at * 600,
  country: COUNTRIES[at % 3],
  total: (at / 100).toFixed(2),
  items: range(at % 3).map((quantity) => ({ sku: `sku-${at % 50}`, quantity })),
  note: [null, 'a, "b"\nc', '日志', '=1+1'][at % 4],
});
const orders = range(ORDERS).map(orderOf);
const iso = (timeMs) => new Date(timeMs).toISOString().replace('Z', '000Z').replace('.000000', '');
const shanghai = (timeMs) => new Date(timeMs + 8 * 3_600_000).toISOString();
const byId = (rows) => rows.toSorted((left, right) => left.id.localeCompare(right.id));

/** Each producer has its own habits. */
function jsonOf({ id, timeMs, country, total, items, note }, at) {
  const placed = [timeMs, timeMs / 1000, iso(timeMs), shanghai(timeMs).slice(0, -1), String(timeMs)][at % 5];
  const order = {
    id: '<id>',
    placed_at: placed,
    customer: { country },
    total: at % 2 ? total : Number(total),
    items,
    note: note ?? undefined,
    extra: at,
  };
  const text = JSON.stringify(order, undefined, at % 7 ? 0 : 2).replace('"<id>"', at % 11 ? id : `"${id}"`);
  return `${at % 13 ? '' : '\uFEFF'}${text}${at % 17 ? '' : '\r\n'}`;
}

const ITEM = {
  type: 'record',
  name: 'shop.Item',
  fields: [
    { name: 'sku', type: 'string' },
    { name: 'quantity', type: 'int' },
  ],
};
const FIELDS = [
  { name: 'id', type: 'long' },
  { name: 'placed_at', type: { type: 'long', logicalType: 'timestamp-millis' } },
  { name: 'total', type: { type: 'bytes', logicalType: 'decimal', precision: 12, scale: 2 } },
  { name: 'items', type: { type: 'array', items: 'Item' } },
];
const VERSIONS = [FIELDS, [...FIELDS, { name: 'note', type: ['null', 'string'] }]].map((fields) => ({
  type: 'record',
  name: 'Order',
  namespace: 'shop',
  fields,
}));
const AVRO_TYPES = VERSIONS.map((schema) => avroType(schema, [ITEM]));

function avroOf({ id, timeMs, items, note }, at) {
  const total = Buffer.alloc(4);
  total.writeInt32BE(at);
  const body = AVRO_TYPES[at % 2].toBuffer({ id: BigInt(id), placed_at: BigInt(timeMs), total, items, note });
  return { base64: framed(1 + (at % 2), body).toString('base64') };
}

function example(name) {
  const text = readFileSync(join(import.meta.dirname, '../../../examples', `${name}.yaml`), 'utf8');
  return {
    spec: parse(text).spec,
    query: [...text.matchAll(/^# {3}(.*)$/gm)].map(([, line]) => line).join('\n'),
  };
}

/** Runs the jobs with 1 s checkpoints, and kills each after its third, while the records arrive. */
async function runKilled(specs, valueOf, extras = []) {
  const emulator = await startTestEmulator();
  onTestFinished(emulator.close);
  const [topic] = specs[0].source.kafka.topics;
  await kafka.driver.createTopic(topic, { partitions: PARTITIONS });
  const source = (stopAt) => ({ kafka: { brokers: kafka.brokers, topics: [topic], stopAt } });
  const rolling = { maxAge: '1h', maxIdle: '1h' };
  const jobs = specs.map((spec) =>
    localJob(emulator, {
      ...spec,
      source: source('never'),
      oss: {},
      checkpoint: { interval: '1s' },
      rolling,
    }),
  );
  let sent = 0;
  const sendUpTo = (end) => {
    const records = orders.slice(sent, end).map((order, at) => ({
      partition: (sent + at) % PARTITIONS,
      key: `customer-${(sent + at) % 10}`,
      headers: { source: 'web' },
      timestampMs: order.timeMs,
      value: valueOf(order, sent + at),
    }));
    sent = end;
    return kafka.driver.send(topic, records);
  };

  for (let kill = 1; kill <= KILLS; kill++) {
    const runs = jobs.map((job) => job.run());
    let isKilled = false;
    const killed = Promise.all(
      runs.map(async (run) => {
        await run.logged('Confirmed a checkpoint', 3);
        run.child.kill('SIGKILL');
        await run.exited;
      }),
    ).finally(() => (isKilled = true));
    // Tombstones keep the checkpoints coming once this round's orders are out.
    while (!isKilled) {
      const end = Math.min(sent + BATCH, (kill * ORDERS) / (KILLS + 1));
      await (end > sent
        ? sendUpTo(end)
        : kafka.driver.send(topic, [{ key: 'gone', value: null, timestampMs: orders[sent - 1].timeMs }]));
    }
    await killed;
  }
  await sendUpTo(ORDERS);
  await kafka.driver.send(topic, extras);
  await Promise.all(
    jobs.map(async (job) => {
      job.apply({ source: source('latest') });
      const run = job.run();
      expect(await run.exited).toMatchObject({ code: 0 });
      expect(run.logs().map(({ message }) => message)).toContain('Resuming a file');
      expect(run.logs().map(({ message }) => message)).not.toContain('Rebuilding a file from the source');
      expect(await job.verify('--deep')).toMatchObject({ code: 0 });
    }),
  );
  const keys = emulator.objects().filter((key) => !key.includes('_oss-sink/'));
  const listing = (prefix) =>
    keys
      .filter((key) => key.startsWith(prefix))
      .map((key) => key.slice(prefix.length).replace(/part-[^.]*/, '*'));
  return { listing, read: readersOn(python, keys, emulator.read) };
}

const revenue = (rows) => rows.reduce((sum, row) => sum + Math.round(100 * row.revenue), 0);
const REVENUE = (ORDERS * (ORDERS - 1)) / 2;

test('the JSON, CSV and Parquet examples give every order once, however often they are killed', async () => {
  const [parquet, csv, json] = ['parquet', 'csv', 'json'].map(example);
  const { listing, read } = await runKilled([parquet.spec, csv.spec, json.spec], jsonOf, [
    { key: 'k', value: '{"id": 1', headers: { a: 'b' } },
  ]);
  const hours = [
    'dt=2025-01-30/hour=22',
    'dt=2025-01-30/hour=23',
    'dt=2025-01-31/hour=00',
    'dt=2025-01-31/hour=01',
  ];
  expect(listing('orders-parquet/')).toEqual([
    '_errors/*.jsonl',
    ...hours.flatMap((hour) => [`${hour}/_SUCCESS`, `${hour}/*.parquet`]),
  ]);
  expect(listing('orders-csv/dt=')).toEqual(
    ['2025-01-30', '2025-01-31'].flatMap((day) =>
      ['CN', '_x', 'a%2Fb%3Dc'].map((country) => `${day}/country=${country}/*.csv`),
    ),
  );
  expect(listing('orders-json/')).toEqual(['_errors/*.jsonl', 'dt=2025-01-30/*.json.gz']);

  const [hourly, daily, whole, errors, duckParquet, arrowParquet, duckCsv, arrowCsv, duckJson] = await read(
    ...[parquet, csv, json].map(({ query }) => ['duckdb', query]),
    [
      'duckdb',
      "SELECT reason, decode(from_base64(value)) AS value, headers FROM read_ndjson('lake/*/_errors/*')",
    ],
    ['duckdb', "FROM 'lake/orders-parquet/**/*.parquet'"],
    ['pyarrow', { path: 'lake/orders-parquet', format: 'parquet' }],
    ['duckdb', "FROM read_csv('lake/orders-csv/**/*.csv', types = {total: 'DECIMAL(12,2)'})"],
    ['pyarrow', { path: 'lake/orders-csv', format: 'csv', columns: ['id', 'country'] }],
    [
      'duckdb',
      `SELECT value->>'id' AS id, key FROM read_ndjson('lake/orders-json/**/*.gz', columns = {value: 'JSON', key: 'VARCHAR'}) WHERE value IS NOT NULL`,
    ],
  );
  expect(hourly.rows.map((row) => row.orders)).toEqual(hours.map(() => ORDERS / 4));
  expect([revenue(hourly.rows), revenue(daily.rows)]).toEqual([REVENUE, REVENUE]);
  expect(whole.rows).toEqual([{ dt: '2025-01-30', orders: ORDERS, customers: 10 }]);
  expect(errors.rows).toEqual(
    range(3).map(() => ({
      reason: 'the value is not JSON: it ends too soon',
      value: '{"id": 1',
      headers: [{ key: 'a', value: 'Yg==' }],
    })),
  );

  const common = ({ timeMs, id, country, total, note }) => ({
    id,
    country,
    total,
    note,
    placed_at: iso(timeMs),
    dt: shanghai(timeMs).slice(0, 10),
  });
  const expected = orders.map((order, at) => ({
    ...common(order),
    items: order.items,
    hour: Number(shanghai(order.timeMs).slice(11, 13)),
    kafka_key: `customer-${at % 10}`,
    kafka_headers: [{ key: 'source', value: 'web' }],
    kafka_partition: at % PARTITIONS,
  }));
  for (const { rows } of [duckParquet, arrowParquet]) {
    expect(new Set(rows.map((row) => `${row.kafka_partition} ${row.kafka_offset}`)).size).toBe(ORDERS);
    expect(byId(rows).map((row) => ({ ...row, hour: Number(row.hour), kafka_offset: undefined }))).toEqual(
      expected,
    );
  }
  expect(duckParquet.types).toMatchObject({ id: 'BIGINT', total: 'DECIMAL(12,2)', dt: 'DATE' });
  expect(arrowParquet.types).toMatchObject({ id: 'int64', placed_at: 'timestamp[us, tz=UTC]' });
  expect(byId(duckCsv.rows)).toEqual(
    orders.map((order) => common({ ...order, note: order.note?.replace(/^=/, "'=") ?? null })),
  );
  expect(byId(arrowCsv.rows)).toEqual(orders.map(({ id, country }) => ({ id, country })));
  expect(byId(duckJson.rows)).toEqual(orders.map(({ id }, at) => ({ id, key: `customer-${at % 10}` })));
});

test('the Avro example, and the same as Parquet, keep one file for each of two alternating schemas', async () => {
  const references = [{ name: 'shop.Item', subject: 'item', version: 1 }];
  const { url } = await startRegistry({
    '/schemas/ids/1': { schema: JSON.stringify(VERSIONS[0]), references },
    '/schemas/ids/2': { schema: JSON.stringify(VERSIONS[1]), references },
    '/subjects/item/versions/1': { schema: JSON.stringify(ITEM) },
  });
  const { spec, query } = example('avro');
  const avro = { ...spec, format: { ...spec.format, registry: { url } } };
  const parquet = {
    ...avro,
    path: 'oss://lake/orders-parquet',
    format: { type: 'parquet', registry: { url } },
  };
  const { listing, read } = await runKilled([avro, parquet], avroOf);
  expect(listing('orders-avro/')).toEqual(['dt=2025-01-30/*.avro', 'dt=2025-01-30/*.avro']);
  expect(listing('orders-parquet/')).toEqual(['dt=2025-01-30/*.parquet', 'dt=2025-01-30/*.parquet']);

  const [printed, ...results] = await read(
    ['script', query],
    ['avro', 'lake/orders-avro/*/*.avro'],
    [
      'duckdb',
      "SELECT * EXCLUDE dt FROM read_parquet('lake/orders-parquet/*/*.parquet', union_by_name = true)",
    ],
  );
  expect(printed).toBe(`${ORDERS} ${(REVENUE / 100).toFixed(2)}\n`);
  const expected = orders.map(({ id, timeMs, total, items, note }, at) => ({
    id,
    placed_at: iso(timeMs),
    total,
    items,
    note: at % 2 ? note : null,
  }));
  for (const { rows } of results) expect(byId(rows).map((row) => ({ note: null, ...row }))).toEqual(expected);
});

/** The first order is then updated to a total of 9.99, and the second deleted. Each stays in its partition. */
const laterChanges = (messageOf) => [
  { partition: 0, value: messageOf('update', orders[0], 999) },
  { partition: 1, value: messageOf('delete', orders[1], 1) },
];
const latestOrders = () =>
  orders.map(({ id, total }, at) => ({ id, total: at === 0 ? '9.99' : total })).toSpliced(1, 1);
const idsAndTotals = (rows) => byId(rows).map(({ id, total }) => ({ id, total }));
const withLongId = (message, id) => JSON.stringify(message).replace('"<id>"', id);

test("the Debezium example's query gives the latest row of each key", async () => {
  const decimal = {
    type: 'bytes',
    name: 'org.apache.kafka.connect.data.Decimal',
    parameters: { scale: '2' },
  };
  const fields = [
    { field: 'id', type: 'int64' },
    { field: 'total', ...decimal },
  ];
  const schema = {
    type: 'struct',
    fields: ['before', 'after'].map((field) => ({ field, type: 'struct', fields })),
  };
  const messageOf = (operation, { id, timeMs }, cents) => {
    const total = Buffer.alloc(4);
    total.writeInt32BE(cents);
    const row = {
      [operation === 'delete' ? 'before' : 'after']: { id: '<id>', total: total.toString('base64') },
    };
    const source = { db: 'shop', table: 'orders', ts_ms: timeMs };
    return withLongId({ schema, payload: { op: operation[0], ...row, source } }, id);
  };
  const { spec, query } = example('debezium');
  const { listing, read } = await runKilled(
    [spec],
    (order, at) => messageOf('create', order, at),
    laterChanges(messageOf),
  );
  expect(listing('orders-debezium/')).toEqual(['dt=2025-01-30/*.parquet']);
  const [{ rows }] = await read(['duckdb', query]);
  expect(idsAndTotals(rows)).toEqual(latestOrders());
});

test("the Canal example's query gives the latest row of each key", async () => {
  const messageOf = (operation, { id, timeMs }, cents, table = 'orders') =>
    JSON.stringify({
      database: 'shop',
      table,
      type: operation.toUpperCase(),
      isDdl: false,
      es: timeMs,
      mysqlType: { id: 'bigint(20)', total: 'decimal(12,2)' },
      data: [{ id, total: (cents / 100).toFixed(2) }],
    });
  const { spec, query } = example('canal');
  const { listing, read } = await runKilled([spec], (order, at) => messageOf('insert', order, at), [
    ...laterChanges(messageOf),
    { value: messageOf('insert', orders[2], 5, 'refunds') },
    { value: JSON.stringify({ database: 'shop', table: 'orders', type: 'ALTER', isDdl: true, data: null }) },
  ]);
  expect(listing('shop-canal/shop/')).toEqual(
    ['orders', 'refunds'].map((table) => `${table}/dt=2025-01-30/*.parquet`),
  );
  const [{ rows }] = await read(['duckdb', query]);
  expect(idsAndTotals(rows)).toEqual(latestOrders());
});

test('the Filebeat example reads the JSON inside each line of standard output', async () => {
  const eventOf = (timeMs, stream, message) =>
    JSON.stringify({
      '@timestamp': new Date(timeMs).toISOString(),
      '@metadata': { beat: 'filebeat', type: '_doc' },
      kubernetes: { labels: { 'app_kubernetes_io/name': 'web' } },
      stream,
      message,
    });
  const lineOf = ({ timeMs }, at) => {
    const local = shanghai(timeMs);
    const time = `${local.slice(8, 10)}/Jan/2025:${local.slice(11, 19)} +0800`;
    return eventOf(
      timeMs,
      at % 4 === 3 ? 'stderr' : 'stdout',
      JSON.stringify({ time, status: at % 4 === 2 ? 404 : 200 }),
    );
  };
  const { spec, query } = example('filebeat');
  const { listing, read } = await runKilled([spec], lineOf, [
    { value: eventOf(START_MS, 'stdout', '[notice] started') },
  ]);
  expect(listing('access-log/')).toEqual(['dt=2025-01-30/*.parquet']);
  const [{ rows }] = await read(['duckdb', query]);
  expect(rows).toEqual([
    { app: 'web', status: 200, requests: ORDERS / 2, earliest: iso(START_MS) },
    { app: 'web', status: 404, requests: ORDERS / 4, earliest: iso(START_MS + 1000) },
    { app: 'web', status: null, requests: 1, earliest: null },
  ]);
});

test('the Protobuf example gives a row for each item of an order', async () => {
  const { spec, query } = example('protobuf');
  const root = protobuf.Root.fromJSON(protobuf.common.get('google/protobuf/timestamp.proto'));
  const Order = protobuf.parse(spec.format.protobuf.schema, root).root.lookupType('shop.Order');
  const { read } = await runKilled([spec], ({ id, timeMs, items }) => {
    const placedAt = { seconds: Math.floor(timeMs / 1000), nanos: (timeMs % 1000) * 1e6 };
    return {
      base64: Buffer.from(Order.encode(Order.fromObject({ id, placedAt, items })).finish()).toString(
        'base64',
      ),
    };
  });
  const [summary, { rows }] = await read(
    ['duckdb', query],
    [
      'duckdb',
      "SELECT order_id AS id, sku, quantity FROM 'lake/order-items/*/*.parquet' ORDER BY id, quantity",
    ],
  );
  expect(summary.rows).toEqual([
    { orders: (2 * ORDERS) / 3, items: ORDERS, latest: iso(orders.at(-1).timeMs) },
  ]);
  expect(rows).toEqual(orders.flatMap(({ id, items }) => items.map((item) => ({ id, ...item }))));
});
