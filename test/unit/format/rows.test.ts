import fc from 'fast-check';
import { expect, test } from 'vitest';
import { AvroReader, AvroWriter } from '../../../src/format/avro/binary.ts';
import { scaled } from '../../../src/format/values/numbers.ts';
import { toMicros } from '../../../src/format/values/times.ts';
import { LATEST_VERSION } from '../../../src/format/versions.ts';
import { REGISTRY } from '../../support/lake-world.ts';
import { avroType, framed, MemoryRegistry } from '../../support/registry.ts';
import { partitioner } from './partitioned.ts';

const textOf = async (format, value, record) => (await partitioner({ format })(value, record)).text;
const T = '"2026-01-31T08:00:00.000Z"';

// A column's type, a JSON value, and the cell as JSON or the reason why there is none.
test.each([
  ['long', '9223372036854775807', '9223372036854775807'],
  ['long', '" -9007199254740993 "', '-9007199254740993'],
  ['long', '1.2e3', '1200'],
  ['long', '9223372036854775808', 'bad: a does not fit 64 bits'],
  ['long', '1.0000000000000000001', 'bad: a is not a whole number'],
  ['long', '1e999999999', 'bad: a is too large'],
  ['long', '"1,234"', 'bad: a is not a number'],
  ['long', '"0x10"', 'bad: a is not a number'],
  ['long', 'true', 'bad: a is not a number'],
  ['long', '""', 'null'],
  ['int', '2147483648', 'bad: a does not fit 32 bits'],
  ['float', '0.1', '0.1'],
  ['float', '1e39', 'bad: a is too large'],
  ['double', '"1.5"', '1.5'],
  ['double', '0.12345678901234567', '0.12345678901234566'],
  ['double', '"-Infinity"', '"-Infinity"'],
  ['decimal(20,2)', '123456789012345678.9', '123456789012345678.90'],
  ['decimal(5,2)', '"-.050"', '-0.05'],
  ['decimal(5,2)', '1.005', 'bad: a has more than 2 digits after the point'],
  ['decimal(5,2)', '0.0000001', 'bad: a has more than 2 digits after the point'],
  ['decimal(5,2)', '1000', 'bad: a does not fit decimal(5,2)'],
  ['boolean', '"TRUE"', 'true'],
  ['boolean', '0', 'false'],
  ['boolean', '"yes"', 'bad: a is neither true nor false'],
  ['string', '12345678901234567890', '"12345678901234567890"'],
  ['string', '{"b": [1e400, null]}', String.raw`"{\"b\":[1e400,null]}"`],
  ['string', String.raw`"\ud83d"`, 'bad: a has half of a surrogate pair, which UTF-8 cannot hold'],
  ['bytes', '"_w"', '"/w=="'],
  ['bytes', '"a b"', 'bad: a is not base64'],
  ...['1769846400', '1769846400000', '"1769846400000000"', '1769846400000000999', '1.7698464E9'].map(
    (time) => ['timestamp', time, T],
  ),
  ...[
    '2026-01-31T08:00Z',
    '2026-01-31 16:00:00',
    '2026/01/31 16:00',
    '2026-01-31t03:00:00,0-0500',
    '2026-01-31T09:00+01[Europe/Paris]',
    '2026-01-31 08:00:00 UTC',
  ].map((time) => ['timestamp', `"${time}"`, T]),
  ['timestamp', '1769846400.123456', '"2026-01-31T08:00:00.123456Z"'],
  ['timestamp', '"2026-01-31T08:00:00.123456789012Z"', '"2026-01-31T08:00:00.123456Z"'],
  // Shanghai was 8:05:43 ahead until 1901.
  ['timestamp', '"1900-01-01 08:05:43"', '"1900-01-01T00:00:00.000Z"'],
  ['timestamp', '"2026-02-30T00:00:00Z"', 'bad: a is a time that does not exist'],
  ['timestamp', '"0000-01-01"', 'bad: a is outside the years 1 to 9999'],
  [
    'timestamp',
    '"01/02/2026"',
    "bad: a is neither a number nor a time such as 2026-01-31T08:00:00Z; set the field's pattern to read it",
  ],
  [
    'timestamp',
    '20260131',
    "bad: a could be a time written as yyyyMMdd, or a count since 1970; set the field's pattern to yyyyMMdd, or set the field's unit to what it counts",
  ],
  ['timestamp_ntz', T, '"2026-01-31T16:00:00.000"'],
  ['date', '"1969-07-20"', '"1969-07-20"'],
  ['date', '"2026-01-31T20:00:00Z"', '"2026-02-01"'],
  ['array<struct<b:int>>', '[{"b": "1", "c": 2}, {}, null]', '[{"b":1},{"b":null},null]'],
  ['array<struct<b:int>>', '[{"b": "x"}]', 'bad: a.b is not a number'],
  ['array<int>', '1', 'bad: a is not a list'],
  ['map<string,long>', '{"__proto__": 12345678901234567, "": 1}', '{"__proto__":12345678901234567,"":1}'],
  ['struct<constructor:string>', '{}', '{"constructor":null}'],
])('a column of %s takes %s as %s', async (type, json, cell) => {
  const format = { type: 'json', fields: [{ name: 'a', type }], timeZone: 'Asia/Shanghai' };
  expect(await textOf(format, `{"a": ${json}}`)).toBe(cell.startsWith('bad') ? cell : `{"a":${cell}}`);
});

test('a field may come from a path, be required, and have a unit', async () => {
  const fields = [{ name: 'born', type: 'timestamp', from: 'user.born at', unit: 'ms', required: true }];
  const row = '{"born":"1969-12-31T23:59:59.000Z"}';
  expect(await textOf({ type: 'json', fields }, '{"user": {"born at": -1000}}')).toBe(row);
  expect(await textOf({ type: 'json', fields }, '{"user.born at": -1000}')).toBe(row);
  expect(await textOf({ type: 'json', fields }, '{"user": 1}')).toBe('bad: user.born at is missing');
  expect(await textOf({ type: 'json', fields }, '1')).toBe('bad: the value is not an object');
});

const CLEAN = String.raw`{"id":9007199254740993,"text":"a \"b\\","n":1.50}`;

test.each([
  ['a byte-order mark', `\uFEFF${CLEAN}`, CLEAN],
  ['UTF-16', Buffer.from(`\uFEFF${CLEAN}`, 'utf16le'), CLEAN],
  ['indentation', CLEAN.replaceAll(',', ',\r\n\t').replaceAll(':', ' : '), CLEAN],
  ['a trailing newline', `${CLEAN}\n`, CLEAN],
  ['no bytes', '', 'bad: the value is empty'],
  [
    'two documents',
    `${CLEAN}\n${CLEAN}`,
    'bad: the value is not JSON: the mistake is at character 51; for several documents in one record, set format.explode to "."',
  ],
  [
    'a number for a name',
    '{12345678901234567 : 1}',
    'bad: the value is not JSON: the mistake is at character 2',
  ],
  ['a leading zero', '[012345678901234567]', 'bad: the value is not JSON: the mistake is at character 3'],
  ['Latin-1', Buffer.from('"café"', 'latin1'), 'bad: the value is not UTF-8'],
  ['no end of nesting', '['.repeat(1e6), 'bad: the value is nested more than 100 deep'],
  [
    "a registry's frame",
    framed(1, '{}'),
    "bad: the value is not JSON, and starts like a schema registry's; set format.registry",
  ],
])('JSON with %s', async (_name, value, text) => {
  expect(await textOf({ type: 'json' }, value)).toBe(text);
});

test('any JSON comes out as the same value, on one line', async () => {
  const sort = partitioner({ format: { type: 'json' } });
  const property = fc.asyncProperty(fc.jsonValue({ stringUnit: 'binary', maxDepth: 4 }), async (value) => {
    expect((await sort(JSON.stringify(value, undefined, 1))).text).toBe(JSON.stringify(value));
  });
  await fc.assert(property, { numRuns: 200, seed: 1 });
});

test.each([
  ['plain', 'plain'],
  ['a,"b"\n', '"a,""b""\n"'],
  ['', '""'],
  ['-1.5', '-1.5'],
  ...['=1+1', '+86', '-2+3', '@SUM(A1)'].map((text) => [text, `'${text}`]),
  ['\t=1', `"'\t=1"`],
  ['a;=1', '"a;=1"'],
])('CSV writes %j as %j', async (text, cell) => {
  const fields = [
    { name: 'a', type: 'string' },
    { name: 'b', type: 'int' },
    { name: 'c', type: 'int' },
  ];
  expect(await textOf({ type: 'csv', fields }, JSON.stringify({ a: text, b: -1 }))).toBe(`${cell},-1,\r`);
});

test('CSV can have another delimiter, and keep formulas', async () => {
  const format = {
    type: 'csv',
    input: 'text',
    kafkaFields: ['offset'],
    csv: { delimiter: '\t', escapeFormulas: false },
  };
  expect(await textOf(format, '=1')).toBe('=1\t7\r');
});

test("Kafka's fields come as columns or as an envelope", async () => {
  const record = {
    key: 'k',
    headers: [
      ['h', 'v'],
      ['h', null],
    ],
  };
  const own = `"key":"k","headers":[{"key":"h","value":"v"},{"key":"h","value":null}],"topic":"clicks","partition":2,"offset":7,"timestamp":"2001-09-09T01:46:40.000Z"}`;
  const fields = [{ name: 'a', type: 'int' }];
  expect(await textOf({ type: 'json', envelope: true }, '[1]', record)).toBe(`{"value":[1],${own}`);
  expect(await textOf({ type: 'json', envelope: true, fields }, '{"a":"1"}', record)).toBe(
    `{"value":{"a":1},${own}`,
  );
  const columns = { type: 'json', kafkaFields: ['key'] };
  expect(await textOf(columns, '{"a":1}', record)).toBe('{"a":1,"kafka_key":"k"}');
  expect(await textOf(columns, '{ }')).toBe('{"kafka_key":null}');
  expect(await textOf(columns, '1')).toMatch(/^bad: .* need format.envelope/);
  expect(await textOf(columns, '{"kafka_key":1}')).toMatch(/^bad: .* need format.envelope/);
});

test('bytes that are not UTF-8 go into a bytes column, or make the record bad', async () => {
  const binary = Buffer.of(0xff, 0x0a);
  const format = { type: 'json', input: 'bytes', kafkaFields: ['key'] };
  expect(await textOf({ ...format, keyType: 'bytes' }, binary, { key: binary })).toBe(
    '{"value":"/wo=","kafka_key":"/wo="}',
  );
  expect(await textOf(format, binary, { key: binary })).toBe(
    'bad: the key (see format.keyType) is not UTF-8',
  );
  expect(await textOf({ type: 'json', input: 'text' }, binary)).toBe('bad: the value is not UTF-8');
});

test('a long survives our Avro encoding, as another library reads and writes it', () => {
  const type = avroType('long');
  const edges = [48n, 49n, 52n, 53n, 55n, 56n].flatMap((bits) => [
    2n ** bits,
    2n ** bits - 1n,
    -(2n ** bits),
    -(2n ** bits) - 1n,
  ]);
  const property = fc.property(fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n), (long) => {
    const writer = new AvroWriter();
    writer.long(long);
    expect(type.fromBuffer(writer.bytes.subarray(0, writer.valueLength))).toBe(long);
    expect(BigInt(new AvroReader(type.toBuffer(long)).long())).toBe(long);
  });
  fc.assert(property, { examples: edges.map((long) => [long]), numRuns: 300, seed: 1 });
});

test('a number is scaled as its text is', () => {
  const number = fc
    .tuple(fc.oneof(fc.integer(), fc.maxSafeInteger()), fc.integer({ min: -25, max: 3 }))
    .map(([digits, exponent]) => Number(`${digits}e${exponent}`));
  const property = fc.property(number, fc.integer({ min: -3, max: 25 }), (value, scale) => {
    expect(scaled(value, scale)).toEqual(scaled(String(value), scale));
  });
  fc.assert(property, { numRuns: 2000, seed: 1 });
});

test.each([
  [0n, '00'],
  [127n, '7f'],
  [128n, '0080'],
  [-128n, '80'],
  [-129n, 'ff7f'],
  [2n ** 31n - 1n, '7fffffff'],
  [2n ** 31n, '0080000000'],
  [-(2n ** 31n), '80000000'],
  [-(2n ** 31n) - 1n, 'ff7fffffff'],
])('the decimal %s is written as %s', (unscaled, hex) => {
  const writer = new AvroWriter();
  writer.decimal(unscaled);
  expect(avroType('bytes').fromBuffer(writer.bytes.subarray(0, writer.valueLength)).toString('hex')).toBe(
    hex,
  );
});

test('ISO text gives the time that Date gives, on the days that exist', () => {
  const date = fc.date({ min: new Date('0001-01-02'), max: new Date('9999-12-30'), noInvalidDate: true });
  const property = fc.property(date, fc.constantFrom('Z', '+05:45', '-0330'), (time, offset) => {
    const text = time.toISOString().replace('Z', offset);
    expect(toMicros(text, 'timestamp', { version: LATEST_VERSION })).toBe(BigInt(Date.parse(text)) * 1000n);
  });
  fc.assert(property, { examples: [[new Date('0004-02-29'), 'Z']], numRuns: 500, seed: 1 });
  for (const day of ['2100-02-29', '2026-04-31', '2026-12-32', '2026-13-01', '2026-00-10', '2026-01-00'])
    expect(() => toMicros(day, 'date', { version: LATEST_VERSION })).toThrow('does not exist');
});

const field = (name, type) => ({ name, type });
const EVENT = {
  type: 'record',
  name: 'a.Event',
  fields: [
    field('id', 'long'),
    field('kind', { type: 'enum', name: 'Kind', symbols: ['A', 'B'] }),
    field('price', { type: 'fixed', name: 'Price', size: 2, logicalType: 'decimal', precision: 4, scale: 2 }),
    field('day', { type: 'int', logicalType: 'date' }),
    field('at', { type: 'long', logicalType: 'timestamp-micros' }),
    field('tags', { type: 'map', values: { type: 'array', items: ['null', 'Kind'] } }),
    field('either', ['null', 'int', 'string']),
    field('parent', ['null', { type: 'record', name: 'Node', fields: [field('up', ['null', 'a.Node'])] }]),
  ],
};
const event = {
  id: 2n ** 63n - 1n,
  kind: 'B',
  price: Buffer.of(0xff, 0x85),
  day: -1,
  at: 1n,
  tags: { x: ['A', null] },
  either: 5,
  parent: { up: { up: null } },
};

function avroSorting(format) {
  const registry = new MemoryRegistry();
  return {
    registry,
    bytes: registry.add(1, EVENT)(event),
    sort: partitioner({ format: { type: 'json', registry: REGISTRY, ...format } }, registry),
  };
}

test('columns come from an Avro schema, or are chosen from it', async () => {
  const { sort, bytes, registry } = avroSorting();
  expect((await sort(bytes)).text).toBe(
    String.raw`{"id":9223372036854775807,"kind":"B","price":-1.23,"day":"1969-12-31","at":"1970-01-01T00:00:00.000001Z","tags":{"x":["A",null]},"either":5,"parent":{"up":{"up":null}}}`,
  );
  await sort(bytes);
  expect(registry.calls).toBe(1);
  const chosen = avroSorting({
    fields: [field('price', 'double'), field('day', 'timestamp'), field('new', 'int')],
  });
  expect((await chosen.sort(bytes)).text).toBe('{"price":-1.23,"day":"1969-12-31T00:00:00.000Z","new":null}');
});

test('other values from a registry give a row or a reason', async () => {
  const { sort, bytes, registry } = avroSorting();
  registry.schemas.set(2, { type: 'JSON', text: '{}', references: [] });
  registry.schemas.set(3, { type: 'XSD', text: '', references: [] });
  registry.schemas.set(4, { type: 'AVRO', text: '"Nothing"', references: [] });
  registry.add(5, { type: 'array', items: 'null' });
  const values = [
    framed(2, '{ "a": 1 }'),
    framed(3, ''),
    framed(4, ''),
    framed(5, [0xfe, 0xff, 0xff, 0xff, 0x0f, 0]),
    framed(6, ''),
    '{}',
    Buffer.concat([bytes, Buffer.of(0)]),
  ];
  const texts = [];
  for (const value of values) texts.push((await sort(value)).text.replace('bad: the value ', ''));
  expect(texts).toEqual([
    '{"a":1}',
    'has a schema that is neither Avro, Protobuf nor JSON Schema',
    'has an Avro schema that cannot be used: it does not define Nothing',
    'does not match its Avro schema',
    'has the schema id 6, which the registry does not know',
    "does not start with a schema registry's zero byte and id",
    'does not match its Avro schema',
  ]);
});

test("a schema of bytes alone has no length before them, as Confluent's serializer writes it", async () => {
  const { sort, registry } = avroSorting();
  registry.add(2, 'bytes');
  registry.add(3, { type: 'bytes', logicalType: 'decimal', precision: 4, scale: 2 });
  expect((await sort(framed(2, [2, 0xff]))).text).toBe('{"value":"Av8="}');
  expect((await sort(framed(2, []))).text).toBe('{"value":""}');
  expect((await sort(framed(3, [0xff, 0x85]))).text).toBe('{"value":-1.23}');
});

test('an Avro type may have attributes of its own, whatever their names mean to other types', async () => {
  const { sort, registry } = avroSorting();
  const text = { type: 'string', size: 'large', name: 1, symbols: 'any', fields: {} };
  const schema = { type: 'record', name: 'A', size: -1, symbols: 1, fields: [field('a', text)] };
  registry.schemas.set(2, { type: 'AVRO', text: JSON.stringify(schema), references: [] });
  expect((await sort(framed(2, [2, 0x61]))).text).toBe('{"a":"a"}');
});

test('a damaged Avro value never throws', async () => {
  const { sort, bytes } = avroSorting({ type: 'parquet' });
  const verdicts = new Set();
  for (let at = 5; at < bytes.length; at++) {
    expect((await sort(bytes.subarray(0, at))).verdict).toBe('bad');
    for (const byte of [0, 1, 2, 0x7f, 0x80, 0xff])
      verdicts.add((await sort(Buffer.from(bytes).fill(byte, at, at + 1))).verdict);
  }
  expect(verdicts).toEqual(new Set(['good', 'bad']));
});

test('a short value that would fill millions of fields is a bad record, and the next is not', async () => {
  const wide = Array.from({ length: 100 }, (_, at) => `f${at}:int`).join();
  const sort = partitioner({
    format: { type: 'avro', fields: [{ name: 'a', type: `array<struct<${wide}>>` }] },
  });
  const listOf = (length) => JSON.stringify({ a: Array(length).fill({}) });
  expect((await sort(listOf(30_000))).text).toBe('bad: a would have more than 2000000 fields');
  expect((await sort(listOf(100))).text).not.toMatch(/^bad/);
});
