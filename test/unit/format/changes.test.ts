import { describe, expect, test } from 'vitest';
import { columnTypeText } from '../../../src/job/column-types.ts';
import { REGISTRY } from '../../support/lake-world.ts';
import { framed, MemoryRegistry } from '../../support/registry.ts';
import { decoding } from './decoding.ts';

// A wall clock that shifted would show in any zone but UTC.
const partitioning = { timeZone: 'Asia/Shanghai' };
const CONNECT = 'org.apache.kafka.connect.data.';
const TIME = 'io.debezium.time.';
const SOURCE = '{"ts_ms":1769846400123,"db":"shop","table":"orders"}';
const ORIGIN = '"cdc_time":"2026-01-31T08:00:00.123Z","cdc_database":"shop","cdc_table":"orders"';

const typesOf = (decode) => decode.row.columns.map(({ name, type }) => `${name} ${columnTypeText(type)}`);
const struct = (field, fields) => ({ type: 'struct', field, fields });
const change = (op, row) =>
  `{"before":${op === 'd' ? row : null},"after":${op === 'd' ? null : row},"source":${SOURCE},"op":"${op}"}`;
const withSchema = (fields, payload) =>
  `{"schema":${JSON.stringify(struct(undefined, [struct('before', fields), struct('after', fields)]))},"payload":${payload}}`;

describe("Kafka Connect's types", () => {
  const decimal = (parameters) => ({ type: 'bytes', name: `${CONNECT}Decimal`, parameters });
  const named = (type, name) => ({ type, name });
  test.each([
    [decimal({ scale: '2', 'connect.decimal.precision': '10' }), '"1234"', 'decimal(10,2)', '-26588.24'],
    [decimal({ scale: '2' }), '1E-2', 'decimal(38,2)', '0.01'],
    [decimal({ scale: '5', 'connect.decimal.precision': '50' }), '"Aa2w"', 'string', '"1.10000"'],
    [decimal({ scale: '-2', 'connect.decimal.precision': '3' }), '"ew=="', 'string', '"12300"'],
    [
      named('struct', 'io.debezium.data.VariableScaleDecimal'),
      '{"scale":2,"value":"MDk="}',
      'string',
      '"123.45"',
    ],
    [named('int32', `${CONNECT}Date`), '20484', 'date', '"2026-01-31"'],
    [named('int32', `${TIME}Date`), '-1764', 'date', '"1965-03-04"'],
    [named('int32', `${TIME}Date`), '2146033979', 'date', '"infinity"'],
    [named('int64', `${CONNECT}Timestamp`), '1769889600000', 'timestamp_ntz', '"2026-01-31T20:00:00.000"'],
    [named('int64', `${TIME}Timestamp`), '5097600000', 'timestamp_ntz', '"1970-03-01T00:00:00.000"'],
    [named('int64', `${TIME}Timestamp`), '-9223372036832400000', 'timestamp_ntz', '"-infinity"'],
    [named('int64', `${TIME}MicroTimestamp`), '1209600000000', 'timestamp_ntz', '"1970-01-15T00:00:00.000"'],
    [
      named('int64', `${TIME}NanoTimestamp`),
      '1769889600123456000',
      'timestamp_ntz',
      '"2026-01-31T20:00:00.123456"',
    ],
    [
      named('string', `${TIME}ZonedTimestamp`),
      '"2026-01-31T08:00:00+08:00"',
      'timestamp',
      '"2026-01-31T00:00:00.000Z"',
    ],
    [named('string', `${TIME}IsoDate`), '"2026-01-31Z"', 'date', '"2026-01-31"'],
    [
      named('string', `${TIME}IsoTimestamp`),
      '"2026-01-31T20:00:00Z"',
      'timestamp_ntz',
      '"2026-01-31T20:00:00.000"',
    ],
    [named('string', `${TIME}IsoTimestamp`), '"+292278994-08-16T23:00:00Z"', 'timestamp_ntz', '"infinity"'],
    [named('string', `${TIME}IsoTime`), '"13:14:15.123Z"', 'string', '"13:14:15.123"'],
    [named('int32', `${CONNECT}Time`), '86400000', 'string', '"24:00:00"'],
    [named('int64', `${TIME}MicroTime`), '-3020399000000', 'string', '"-838:59:59"'],
    [named('int64', `${TIME}NanoTime`), '1', 'string', '"00:00:00.000000001"'],
    [named('struct', `${TIME}StructuredDate`), '{"year":1900,"month":3,"day":1}', 'date', '"1900-03-01"'],
    [
      named('struct', `${TIME}StructuredZonedTimestamp`),
      '{"year":2026,"month":1,"day":31,"hour":8,"minute":0,"second":0,"nanos":1000,"offsetSeconds":28800}',
      'timestamp',
      '"2026-01-31T00:00:00.000001Z"',
    ],
    [
      { type: 'array', items: named('int32', `${TIME}Date`) },
      '[0,null]',
      'array<date>',
      '["1970-01-01",null]',
    ],
    [
      { type: 'map', keys: { type: 'int32' }, values: { type: 'float' } },
      '[[1,19.99]]',
      'map<string,float>',
      '{"1":19.99}',
    ],
    [{ type: 'int64' }, '9223372036854775807', 'long', '9223372036854775807'],
    [{ type: 'double' }, '-0.0', 'double', '-0.0'],
    [{ type: 'int32', default: 7 }, 'null', 'int', 'null'],
  ])('%j makes %s a %s', async (schema, json, type, cell) => {
    const decode = decoding({ cdc: 'debezium' }, { partitioning });
    const rows = await decode(withSchema([{ field: 'a', ...schema }], change('c', `{"a":${json}}`)));
    expect(rows).toEqual([`{"a":${cell},"cdc_op":"insert",${ORIGIN}}`]);
    expect(typesOf(decode)[0]).toBe(`a ${type}`);
  });

  test("input: connect reads the payload by its schema, and Connect's Timestamp is then an instant", async () => {
    const schema = struct(undefined, [{ field: 'at', type: 'int64', name: `${CONNECT}Timestamp` }]);
    const decode = decoding({ input: 'connect' }, { partitioning });
    expect(await decode({ schema, payload: { at: 0 } })).toEqual(['{"at":"1970-01-01T00:00:00.000Z"}']);
    expect(await decode({ payload: { at: 1 }, schema })).toEqual(['{"at":"1970-01-01T00:00:00.001Z"}']);
    expect(await decode({ schema, payload: null })).toEqual(['dropped: tombstone']);
    expect(await decode(`${JSON.stringify({ schema, payload: { at: 0 } })}}`)).toEqual([
      expect.stringMatching(/^bad: .* not JSON/),
    ]);
    expect(await decode({ at: 0 })).toEqual([expect.stringMatching(/^bad: .* set format.input to json/)]);
  });
});

describe('Debezium', () => {
  test('each operation gives one flat row, and a new column gives a new file', async () => {
    const id = { field: 'id', type: 'int32' };
    const decode = decoding({ type: 'csv', cdc: 'debezium' });
    for (const [op, name] of Object.entries({ r: 'snapshot', c: 'insert', u: 'update', d: 'delete' }))
      expect(await decode(withSchema([id], change(op, '{"id":1}')))).toEqual([
        `1,${name},2026-01-31T08:00:00.123Z,shop,orders\r`,
      ]);
    const { variant } = decode.row;
    await decode(withSchema([id, { field: 'note', type: 'string' }], change('c', '{"id":1,"note":"a"}')));
    expect(typesOf(decode).slice(0, 3)).toEqual(['id int', 'note string', 'cdc_op string']);
    expect(decode.row.variant).not.toBe(variant);
  });

  test.each([
    ['a heartbeat', { ts_ms: 1 }],
    ['a transaction marker', { status: 'BEGIN', id: '1', event_count: null, ts_ms: 1 }],
    ['DDL', { source: {}, databaseName: 'shop', ddl: 'ALTER TABLE t', tableChanges: [] }],
    ['a truncate', { op: 't', source: {} }],
  ])('%s gives no row, and where never sees it', async (_name, message) => {
    expect(await decoding({ cdc: 'debezium', where: 'value.after.id > 0' })(message)).toEqual([
      'dropped: noChange',
    ]);
  });

  test('a plain row, or the message of another tool, is bad', async () => {
    const decode = decoding({ cdc: 'debezium' });
    expect(await decode({ id: 1, ts_ms: 1 })).toEqual([expect.stringMatching(/^bad: .* remove format.cdc/)]);
    expect(await decode({ isDdl: false, type: 'INSERT' })).toEqual([
      expect.stringMatching(/^bad: .* set format.cdc to canal/),
    ]);
  });

  test.each([
    [{ type: 'decimal(10,2)' }, '"1234"', /could be a decimal as base64.* or as text/],
    [{ type: 'double' }, '"12e4"', /could be a decimal as base64/],
    [{ type: 'decimal(10,2)', encoding: 'base64' }, '"1234"', '{"a":-26588.24,'],
    [{ type: 'decimal(10,2)', encoding: 'text' }, '"1234"', '{"a":1234.00,'],
    [{ type: 'date' }, '20484', '{"a":"2026-01-31",'],
    [{ type: 'timestamp_ntz' }, '1209600000000', /could be milliseconds or microseconds/],
    [{ type: 'timestamp_ntz', unit: 'us' }, '1209600000000', '{"a":"1970-01-15T00:00:00.000",'],
    [{ type: 'timestamp_ntz' }, '"2026-01-31T08:00:00Z"', '{"a":"2026-01-31T08:00:00.000",'],
    [{ type: 'timestamp' }, '"2026-01-31T08:00:00Z"', '{"a":"2026-01-31T08:00:00.000Z",'],
    [{ type: 'date' }, '"2026-02-01T01:00:00+08:00"', '{"a":"2026-02-01",'],
    [{ type: 'timestamp', from: '$.source.ts_ms' }, '0', '{"a":"2026-01-31T08:00:00.123Z",'],
  ])('with no schema, %j takes %s', async (field, json, expected) => {
    const decode = decoding({ cdc: 'debezium', fields: [{ name: 'a', ...field }] }, { partitioning });
    expect((await decode(change('c', `{"a":${json}}`)))[0]).toMatch(expected);
  });

  test('with neither a schema nor fields, json has the row as it came and parquet asks for one', async () => {
    const message = change('d', '{"id":1,"n":1.10}');
    expect(await decoding({ cdc: 'debezium' })(message)).toEqual([
      `{"id":1,"n":1.10,"cdc_op":"delete",${ORIGIN}}`,
    ]);
    expect(await decoding({ type: 'parquet', cdc: 'debezium' })(message)).toEqual([
      expect.stringMatching(/^bad: .* schemas.enable/),
    ]);
  });

  test("MongoDB's documents are ordinary JSON, and its deletes have no row", async () => {
    const fields = [
      { name: 'at', type: 'timestamp', from: 'at.$date' },
      { name: 'n', type: 'long', from: 'n.$numberLong' },
    ];
    const decode = decoding({ cdc: 'debezium', fields }, { partitioning });
    const document = JSON.stringify('{"at": {"$date": 1769889600000}, "n": {"$numberLong": "1004"}}');
    expect(await decode(change('c', document))).toEqual([
      `{"at":"2026-01-31T20:00:00.000Z","n":1004,"cdc_op":"insert",${ORIGIN}}`,
    ]);
    expect(await decode(change('d', null))).toEqual([`{"at":null,"n":null,"cdc_op":"delete",${ORIGIN}}`]);
  });

  test('the layout and where find the added columns', async () => {
    const layout = { layout: '{field:cdc_table}/{time:yyyy}', timeFrom: 'field:cdc_time' };
    const decode = decoding({ cdc: 'debezium', where: 'row.cdc_op != "delete"' }, { partitioning: layout });
    expect(await decode(change('d', '{}'))).toEqual(['dropped: filtered']);
    await decode(change('u', '{}'));
    expect(decode.row).toMatchObject({ fieldTexts: ['orders'], timeMs: 1769846400123 });
  });
});

describe('Canal', () => {
  const message = (type, mysqlType, data) => ({
    data,
    database: 'shop',
    table: 'orders',
    es: 1769846400123,
    isDdl: false,
    mysqlType,
    type,
  });

  test.each([
    ['tinyint(1)', '1', 'int', '1'],
    ['int(10) unsigned zerofill', '4294967295', 'long', '4294967295'],
    ['bigint(20)', '-9223372036854775808', 'long', '-9223372036854775808'],
    ['BIGINT UNSIGNED', '18446744073709551615', 'decimal(20,0)', '18446744073709551615'],
    ['decimal(10,2)', '1234', 'decimal(10,2)', '1234.00'],
    ['decimal(65,30)', '1.10', 'string', '"1.10"'],
    ['float', '19.99', 'float', '19.99'],
    ['datetime(3)', '2026-01-31 20:00:00.123', 'timestamp_ntz', '"2026-01-31T20:00:00.123"'],
    ['timestamp', '0000-00-00 00:00:00', 'timestamp_ntz', 'null'],
    ['date', '0000-00-00', 'date', 'null'],
    ['time', '-838:59:59', 'string', '"-838:59:59"'],
    ['varbinary(8)', '\u0000\u00ff', 'bytes', '"AP8="'],
    ["enum('int','It''s')", '2', 'string', `"It's"`],
    ["enum('new','paid')", 'paid', 'string', '"paid"'],
    ["set('a','b','c')", '5', 'string', '"a,c"'],
    ['varchar(8)', null, 'string', 'null'],
  ])('%s makes %j a %s', async (mysqlType, text, type, cell) => {
    const decode = decoding({ cdc: 'canal' }, { partitioning });
    expect(await decode(message('UPDATE', { a: mysqlType }, [{ a: text }]))).toEqual([
      `{"a":${cell},"cdc_op":"update",${ORIGIN}}`,
    ]);
    expect(typesOf(decode)[0]).toBe(`a ${type}`);
  });

  test('a message gives all of its rows, and DDL gives none', async () => {
    const decode = decoding({ cdc: 'canal', fields: [{ name: 'id', type: 'long' }] });
    expect(await decode(message('DELETE', null, [{ id: '1' }, { id: '2' }]))).toEqual(
      [1, 2].map((id) => `{"id":${id},"cdc_op":"delete",${ORIGIN}}`),
    );
    expect(await decode({ ...message('ALTER', null, null), isDdl: true })).toEqual(['dropped: noChange']);
    expect(await decode(message('QUERY', null, null))).toEqual(['dropped: noChange']);
    expect(await decode({ ...message('DELETE', null, null), old: [{ id: '3' }] })).toEqual([
      `{"id":3,"cdc_op":"delete",${ORIGIN}}`,
    ]);
    expect(await decode(message('INSERT', null, null))).toEqual([
      expect.stringMatching(/^bad: .* binlog_format/),
    ]);
    expect(await decode(message('MERGE', null, [{ id: '1' }]))).toEqual([expect.stringMatching(/^bad/)]);
  });
});

test("Maxwell's rows keep their text, since its messages have no types", async () => {
  const message = (type, data = 'null') =>
    `{"database":"shop","table":"orders","type":"${type}","ts":1769846400,"data":${data}}`;
  const decode = decoding({ type: 'csv', cdc: 'maxwell' });
  expect(await decode(message('bootstrap-insert', '{"id":1,"price":1.10}'))).toEqual([
    '1,1.10,snapshot,2026-01-31T08:00:00.000Z,shop,orders\r',
  ]);
  expect(typesOf(decode).slice(0, 3)).toEqual(['id string', 'price string', 'cdc_op string']);
  for (const type of ['bootstrap-start', 'table-alter'])
    expect(await decode(message(type))).toEqual(['dropped: noChange']);
});

describe('keys', () => {
  const ID_KEY = { type: 'record', name: 'Key', fields: [{ name: 'id', type: 'int' }] };
  const setUp = (format, layout = '') => {
    const registry = new MemoryRegistry();
    const keys = [1, 200].map((id) => registry.add(id, ID_KEY)({ id: 1 }));
    return {
      keys,
      decode: decoding({ kafkaFields: ['key'], ...format }, { registry, partitioning: { layout } }),
    };
  };

  test("a key in the registry's frame has its own type, or gets one message whatever its id", async () => {
    const { keys, decode } = setUp({ keyType: 'registry', input: 'json', registry: REGISTRY }, '{key}');
    for (const key of keys) {
      expect(await decode({}, { key })).toEqual(['{"kafka_key":{"id":1}}']);
      expect(decode.row.keyText).toBe('{"id":1}');
      expect(await setUp({}).decode({}, { key })).toEqual([
        expect.stringMatching(/^bad: the key .* set format.keyType to registry/),
      ]);
    }
    expect(await decode({})).toEqual(['{"kafka_key":null}']);
    expect(await decode({}, { key: framed(9, '') })).toEqual([
      'bad: the key has the schema id 9, which the registry does not know',
    ]);
  });

  test("a JSON key stays JSON, and one in Connect's envelope is read by its schema", async () => {
    expect(await setUp({ keyType: 'json' }).decode({}, { key: '{"id": 1.0}' })).toEqual([
      '{"kafka_key":{"id":1.0}}',
    ]);
    const { decode } = setUp({ type: 'parquet', keyType: 'json', input: 'connect', tombstones: 'keep' });
    await decode(null, {
      key: JSON.stringify({
        schema: struct(undefined, [{ field: 'id', type: 'int64' }]),
        payload: { id: 1 },
      }),
    });
    expect(typesOf(decode)).toEqual(['kafka_key struct<id:long>']);
  });
});
