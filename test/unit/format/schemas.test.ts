import protobuf from 'protobufjs';
import { describe, expect, test } from 'vitest';
import { AvroWriter } from '../../../src/format/avro/binary.ts';
import { REGISTRY } from '../../support/lake-world.ts';
import { framed, MemoryRegistry } from '../../support/registry.ts';
import { configOf, decoding } from './decoding.ts';

function withSchema(schema, format = {}) {
  const registry = new MemoryRegistry();
  registry.schemas.set(1, { type: 'AVRO', references: [], ...schema });
  return decoding(
    { registry: REGISTRY, ...format },
    { registry, partitioning: { timeZone: 'Asia/Shanghai' } },
  );
}

describe('Avro', () => {
  const record = (name, type, field = 'id') => ({ type: 'record', name, fields: [{ name: field, type }] });
  /** Each step is a long, or a method of the writer with its argument. */
  const written = (...steps) => {
    const writer = new AvroWriter();
    for (const step of steps)
      writer[Array.isArray(step) ? step[0] : 'long'](Array.isArray(step) ? step[1] : step);
    return framed(1, writer.bytes.subarray(0, writer.valueLength));
  };
  const logical = (type, logicalType) => ({ type, logicalType });
  const named = (type, name) => ({ type, 'connect.name': `io.debezium.time.${name}` });
  const UUID = { ...logical('fixed', 'uuid'), name: 'U', size: 16 };
  const ANY_SCALE = {
    type: 'record',
    name: 'io.debezium.data.VariableScaleDecimal',
    fields: [
      { name: 'scale', type: 'int' },
      { name: 'value', type: 'bytes' },
    ],
  };
  const EVENTS = [record('shop.Created', 'long'), record('shop.Cancelled', 'long')];

  // A field's schema, its bytes, the declared type of its column if any, and the cell.
  test.each([
    [named('int', 'Date'), [20484], undefined, '"2026-01-31"'],
    [named('int', 'Date'), [20484], 'date', '"2026-01-31"'],
    [named('int', 'Date'), [20484], 'int', '20484'],
    [named('long', 'MicroTimestamp'), [1769889600000000], 'timestamp_ntz', '"2026-01-31T20:00:00.000"'],
    [named('long', 'Timestamp'), [5097600000], 'timestamp_ntz', '"1970-03-01T00:00:00.000"'],
    [
      logical('long', 'local-timestamp-nanos'),
      [1769889600000000001n],
      'timestamp_ntz',
      '"2026-01-31T20:00:00.000"',
    ],
    [logical('long', 'timestamp-nanos'), [5097600000000000], 'timestamp', '"1970-03-01T00:00:00.000Z"'],
    [logical('long', 'timestamp-nanos'), [1769889600000000001n], undefined, '1769889600000000001'],
    [logical('long', 'timestamp-millis'), [2n ** 63n - 1n], 'long', '9223372036854775807'],
    [
      logical('long', 'timestamp-millis'),
      [2n ** 63n - 1n],
      undefined,
      /a column of the type long .* keeps its number/,
    ],
    [logical('long', 'time-micros'), [3600000000], 'timestamp', /is a time of day/],
    ['float', [['float', 19.99]], 'string', '"19.99"'],
    ['float', [['float', 19.99]], 'decimal(10,2)', '19.99'],
    [UUID, [['fixed', Buffer.alloc(16, 0xab)]], undefined, '"abababab-abab-abab-abab-abababababab"'],
    [UUID, [['fixed', Buffer.alloc(16)]], 'bytes', '"AAAAAAAAAAAAAAAAAAAAAA=="'],
    [ANY_SCALE, [2, ['binary', Buffer.of(0x30, 0x39)]], undefined, '"123.45"'],
    [
      ANY_SCALE,
      [2, ['binary', Buffer.of(0x30, 0x39)]],
      'struct<scale:int,value:bytes>',
      '{"scale":2,"value":"MDk="}',
    ],
    // Its bytes are the length and the digits of 1999, then the scale 2.
    [logical('bytes', 'big-decimal'), [['binary', Buffer.of(4, 0x07, 0xcf, 4)]], 'decimal(10,2)', '19.99'],
    [logical('bytes', 'big-decimal'), [['binary', Buffer.of(4, 0x07, 0xcf, 4)]], undefined, '"19.99"'],
    [['string', 'bytes'], [1, ['binary', Buffer.of(0xff)]], 'string', '"/w=="'],
    [['string', 'bytes'], [1, ['binary', Buffer.of(0xff)]], 'bytes', '"/w=="'],
    [['string', 'int'], [1, 5], undefined, '5'],
    [EVENTS, [1, 7], undefined, '{"Cancelled":{"id":7}}'],
    [EVENTS, [0, 7], 'string', String.raw`"{\"Created\":{\"id\":7}}"`],
    [
      EVENTS,
      [1, 7],
      'struct<Created:struct<id:long>,Cancelled:struct<id:long>>',
      '{"Created":null,"Cancelled":{"id":7}}',
    ],
    [EVENTS, [1, 7], 'struct<id:long>', '{"id":7}'],
    [
      { type: 'record', name: 'N', fields: ['id', 'ID'].map((name) => ({ name, type: 'int' })) },
      [1, 2],
      undefined,
      /two columns named ID/,
    ],
  ])('%j as %$', async (type, steps, column, cell) => {
    const decode = withSchema(
      { text: JSON.stringify(record('Row', type, 'a')) },
      { fields: column && [{ name: 'a', type: column }] },
    );
    expect(await decode(written(...steps))).toEqual([
      typeof cell === 'string' ? `{"a":${cell}}` : expect.stringMatching(cell),
    ]);
  });

  test('a null in the place of the record is a tombstone', async () => {
    const decode = withSchema({ text: JSON.stringify(['null', record('Row', 'int')]) });
    expect([await decode(written(0)), await decode(written(1, 7))]).toEqual([
      ['dropped: tombstone'],
      ['{"id":7}'],
    ]);
  });

  test("explode takes its columns from the list's items", async () => {
    const text = JSON.stringify(record('Order', { type: 'array', items: record('Item', 'int') }, 'items'));
    expect(await withSchema({ text }, { type: 'csv', explode: 'items' })(written(2, 7, 8, 0))).toEqual([
      '7\r',
      '8\r',
    ]);
  });
});

describe('Protobuf', () => {
  const proto = (body) => `syntax = "proto3"; package shop; ${body}`;
  /** Writes a value with the library's own encoder, which the product does not use. */
  const encoded = (text, name, value) => {
    const root = new protobuf.Root();
    for (const file of ['timestamp', 'duration', 'wrappers', 'struct'])
      root.addJSON(protobuf.common.get(`google/protobuf/${file}.proto`).nested);
    const type = protobuf.parse(text, root, { keepCase: true }).root.lookupType(name);
    return type.encode(type.fromObject(value)).finish();
  };
  const fromJob = (schema, rest = {}) => decoding({ input: 'protobuf', protobuf: { schema, ...rest } });

  test.each([
    ['uint64 a = 1;', { a: '18446744073709551615' }, '{"a":18446744073709551615}'],
    [
      'fixed32 a = 1; sint64 b = 2;',
      { a: 2 ** 32 - 1, b: '-9223372036854775808' },
      '{"a":4294967295,"b":-9223372036854775808}',
    ],
    [
      'int32 a = 1; optional int32 b = 2; string c = 3; repeated bool d = 4;',
      {},
      '{"a":0,"b":null,"c":"","d":[]}',
    ],
    ['optional int32 a = 1;', { a: 0 }, '{"a":0}'],
    ['oneof pay { string card = 1; int32 points = 2; }', { points: 0 }, '{"card":null,"points":0}'],
    [
      'enum K { NONE = 0; SOME = 1; } K a = 1; repeated K b = 2;',
      { b: [1, 9] },
      '{"a":"NONE","b":["SOME","9"]}',
    ],
    [
      'map<int64, float> a = 1; map<string, bytes> b = 2;',
      { a: { 7: 19.99 }, b: { '': [255] } },
      '{"a":{"7":19.99},"b":{"":"/w=="}}',
    ],
    [
      'google.protobuf.Timestamp a = 1;',
      { a: { seconds: -1, nanos: 999_999_999 } },
      '{"a":"1969-12-31T23:59:59.999999Z"}',
    ],
    ['google.protobuf.Duration a = 1;', { a: { seconds: -1, nanos: -5 } }, '{"a":-1.000000005}'],
    ['google.protobuf.Int32Value a = 1; google.protobuf.BoolValue b = 2;', { a: {} }, '{"a":0,"b":null}'],
    [
      'google.protobuf.Struct a = 1;',
      { a: { fields: { n: { numberValue: 0 }, z: { nullValue: 0 } } } },
      '{"a":{"n":0,"z":null}}',
    ],
    ['M next = 1;', { next: { next: {} } }, '{"next":{"next":{"next":null}}}'],
  ])('%s gives its values', async (fields, value, row) => {
    const schema = proto(`message M { ${fields} }`);
    expect(await fromJob(schema)(encoded(schema, 'M', value))).toEqual([row]);
  });

  test("proto2's groups are read, and a message that comes in two parts is merged", async () => {
    const decode = fromJob(
      'message M { optional group G = 1 { optional int32 a = 2; } optional N n = 3; message N { optional int32 b = 1; optional int32 c = 2; } }',
    );
    const group = [0x0b, 0x10, 7, 0x0c];
    const parts = [0x1a, 2, 0x08, 1, 0x1a, 2, 0x10, 2];
    expect(await decode(Buffer.of(...group, ...parts))).toEqual(['{"g":{"a":7},"n":{"b":1,"c":2}}']);
  });

  test("a type's name is looked up from the inside outwards, and never in a nested or neighbouring message", async () => {
    const schema = proto(`
      message Order { Status status = 1; message Payment { enum Status { UNPAID = 0; REFUNDED = 1; } } }
      message Refund { Status status = 1; enum Status { OPEN = 0; PAID = 1; } }
      enum Status { NEW = 0; SHIPPED = 1; }`);
    expect(await fromJob(schema, { message: 'Order' })(Buffer.of(0x08, 1))).toEqual(['{"status":"SHIPPED"}']);
    expect(await fromJob(schema, { message: 'Refund' })(Buffer.of(0x08, 1))).toEqual(['{"status":"PAID"}']);
  });

  test('options, and messages that the value does not have, need not be understood', async () => {
    const schema = proto(
      'message M { int32 a = 1 [(behaviour) = [REQUIRED, IMMUTABLE]]; } message Unused { other.Type b = 1; }',
    );
    expect(await fromJob(schema, { message: 'M' })(Buffer.of(0x08, 1))).toEqual(['{"a":1}']);
  });

  test('bytes of another schema are bad, and not a row of zeros', async () => {
    const decode = fromJob(proto('message M { int32 id = 1; }'));
    expect(await decode(encoded(proto('message M { string id = 1; }'), 'M', { id: 'a' }))).toEqual([
      'bad: id does not match its Protobuf schema',
    ]);
    expect(await decode(framed(1, [0]))).toEqual([expect.stringMatching(/^bad: .* set format.registry/)]);
  });

  test("a job's schema may import others, and is checked with the manifest", async () => {
    const schema = proto('import "money.proto"; message A {} message B { money.Money price = 1; }');
    const imports = { 'money.proto': 'syntax = "proto3"; package money; message Money { int64 cents = 1; }' };
    expect(await fromJob(schema, { message: 'B', imports })(Buffer.of(0x0a, 2, 0x08, 5))).toEqual([
      '{"price":{"cents":5}}',
    ]);
    const check = (protobuf) => () => configOf({ format: { type: 'parquet', input: 'protobuf', protobuf } });
    expect(check({ schema, imports })).toThrow(/name one in message/);
    expect(check({ schema, imports, message: 'C' })).toThrow(/no message C/);
    expect(check({ schema, message: 'shop.B' })).toThrow(/money.Money/);
    expect(check({ schema: 'message {' })).toThrow(/line 1/);
  });

  describe("in the registry's frame", () => {
    const zigzag = (...indexes) => [indexes.length, ...indexes].map((number) => 2 * number);
    const text = proto(
      'message A { int32 a = 1; } message B { map<string, int32> m = 1; message C { int32 c = 1; } message D { int32 d = 1; } }',
    );
    test.each([
      [[0], '{"a":5}'],
      [zigzag(0), '{"a":5}'],
      [zigzag(1, 0), '{"c":5}'],
      [zigzag(1, 2), '{"d":5}'],
      [zigzag(1, 1), /means B.C to some serializers and B.D to others/],
      [zigzag(2), /no message at the index/],
    ])('the indexes %j choose the message', async (indexes, row) => {
      expect((await withSchema({ type: 'PROTOBUF', text })(framed(1, [...indexes, 0x08, 5])))[0]).toMatch(
        row,
      );
    });

    test('a map may be written out as its entries, and options need not be defined', async () => {
      const entries =
        'repeated MEntry m = 1 [(confluent.field_meta) = { doc: "x" }]; message MEntry { option map_entry = true; string key = 1; int32 value = 2; }';
      const decode = withSchema({
        type: 'PROTOBUF',
        text: proto(`import "confluent/meta.proto"; message A { ${entries} }`),
      });
      expect(await decode(framed(1, [0, 0x0a, 5, 0x0a, 1, 0x6b, 0x10, 5]))).toEqual(['{"m":{"k":5}}']);
    });
  });
});

test('a registry that names no type has its schemas told apart by their text', async () => {
  expect(
    await withSchema({ text: 'syntax = "proto3"; message A { int32 a = 1; }' })(framed(1, [0, 0x08, 5])),
  ).toEqual(['{"a":5}']);
  expect(await withSchema({ text: '{"type":"object","properties":{}}' })(framed(1, '{"a": 5}'))).toEqual([
    '{"a":5}',
  ]);
});
