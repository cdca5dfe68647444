import protobuf from 'protobufjs';
import { AvroWriter } from '../../src/format/avro/binary.ts';
import { Dice } from '../simulation/dice.ts';
import { recordBytes } from './memory/source.ts';

// Seeded jobs with records for them, most of them fitting and some odd or damaged. The results of each decoder
// version on these are pinned in versions.test.ts, so a change here needs the old results checked again.

const NAMES = ['a', 'b', 'id', 'at', 'longer_name', 'constructor', '__proto__'];
const SCALARS = [
  'boolean',
  'int',
  'long',
  'float',
  'double',
  'string',
  'string',
  'bytes',
  'date',
  'timestamp',
  'timestamp_ntz',
  'decimal(10,2)',
  'decimal(38,10)',
  'decimal(3,0)',
];

/** Puts the registry's frame, with the schema id 1, before a value. */
const framed = (body) => Buffer.concat([Buffer.of(0, 0, 0, 0, 1), Buffer.from(body)]);
const split = (text: string) => text.trim().split(/\s+/);
const INTEGERS =
  split(`0 -0 1 -1 63 64 -65 200 2147483647 2147483648 -2147483648 -2147483649 4294967296 999999999 1000000000
  9007199254740993 -9007199254740993 7300000000000000001 9223372036854775807 9223372036854775808 -9223372036854775808
  -4294967296 12345678901234567890 1.0 1e3 "17" "-007" "+5" "" "-"`);
const FRACTIONS =
  split(`0 0.0 -0.0 1.10 19.99 -26588.24 0.1 1.28 -1.28 327.68 0.0000001 1e-7 1E+2 123456789012.345 0.12345678901234567
  99999999.99 100000000 3.4e38 1e39 1e400 42949672.96 -21474836.49 "1.5" "1." ".5" "NaN" NaN -Infinity "B88=" "1234"`);
const TIMES = [
  ...split(`0 20454 1769846400 1769846400123 "1769846400123" 1769846400123456 1769846400123456789 1769846400.5 -1000 253402300799000
    2026010108 "2601010800" 5097600000 "2026-01-31" "2026-01-31Z" "2026-02-30" "2026/01/31" "infinity" "2026-01-31T08:00Z"
    "2026-01-31T08:00:00Z" "2026-01-31T20:00:00.5" "1969-12-31T23:59:59.999999999Z" "2026-03-29T02:30:00" "2026-10-25T02:30:00"
    "2026-01-31T08:00:00.123+05:45" "2026-01-31T08:00:00-0330" "2026-01-31T08:00:00+08" "2026-01-31T24:00:00Z" "2016-12-31T23:59:60Z"
    "0001-01-01T00:00:00Z" "9999-12-31T23:59:59Z" "1700-06-01T00:00:00.000001Z" "2026-01-31T08:00:00.Z"`),
  '"2026-01-31 08:00:00"',
];
const TEXTS = [
  ...split(
    String.raw`"" "a" "view" "搜索" "🙂" "é\u00e9\u4e2d" "a\"b\\c\/d\n\t" "\ud83d\ude42" "\ud83d" "\u0000" "=1+1" "a,b" "-1" "AP8Q" "{\"a\":1.50,\"b\":[7]}" "[1]" "[INFO]"`,
  ),
  `"${'long text '.repeat(20)}"`,
];
const OTHERS = [
  'null',
  'true',
  'false',
  '"TRUE"',
  '[]',
  '{}',
  '{"b": 1, "10": [2, 1.50], "2": null}',
  '[[1], "a"]',
];
const ANY = [...INTEGERS, ...FRACTIONS, ...TIMES, ...TEXTS, ...OTHERS];
const FITTING = {
  boolean: ['true', 'false', '1', '0'],
  int: INTEGERS.slice(0, 9),
  long: INTEGERS,
  string: ANY,
  bytes: ['"AP8Q"', '""'],
};

export class RandomJob {
  readonly spec;
  /** The registry's schemas by id. */
  readonly schemas = new Map();
  readonly #dice: Dice;
  readonly #makeValue;

  constructor(seed: number, input: 'json' | 'avro' | 'protobuf') {
    const dice = (this.#dice = new Dice(seed));
    const source = { json: jsonSource, avro: avroSource, protobuf: protobufSource }[input](dice);
    const type = dice.pick(['parquet', 'parquet', 'avro', 'json', 'csv', 'lines']);
    const declares = input === 'json' ? type !== 'json' || dice.chance(0.7) : dice.chance(0.5);
    const columns = type !== 'lines' && {
      fields: declares ? source.columns.map((column) => fieldOf(dice, column)) : undefined,
      ...(dice.chance(0.2) && dice.pick([{ kafkaFields: ['key', 'offset'] }, { envelope: true }])),
    };
    const registry = source.schema && { registry: { url: 'http://127.0.0.1:1' } };
    const path = () => dice.pick(source.columns).path;
    if (source.schema) this.schemas.set(1, { references: [], ...source.schema });
    this.#makeValue = source.makeValue;
    this.spec = {
      format: { type, ...columns, ...registry },
      partitioning: {
        layout: dice.chance(0.3) ? `a={field:${path()}}/{time:yyyy-MM-dd-HH}` : '{time:yyyy-MM-dd-HH}',
        timeFrom: dice.chance(0.1) ? `field:${path()}` : 'record',
        timeZone: dice.pick(['UTC', 'Europe/Berlin']),
      },
    };
  }

  nextRecord() {
    const dice = this.#dice;
    const value = dice.chance(0.15) ? damaged(dice, this.#makeValue()) : this.#makeValue();
    // What follows the value would complete a cut one, so reading past its end shows.
    const headers = [['0"}]}', '1']];
    const key = dice.chance(0.03) ? framed('k') : dice.pick([null, 'k']);
    return {
      topic: 'clicks',
      partition: 0,
      offset: 7,
      timestampMs: 1e12,
      ...recordBytes({ key, value, headers }),
    };
  }
}

function damaged(dice: Dice, bytes: Buffer): Buffer {
  const at = dice.below(bytes.length + 1);
  const byte = dice.chance(0.5)
    ? dice.below(256)
    : dice.pick([0, 1, 2, 0x80, 0xff, ...Buffer.from('"\\,:{}[]-.e0 ')]);
  const [before, after] = [bytes.subarray(0, at), bytes.subarray(at)];
  const parts = dice.pick([
    [before],
    [before, [byte], after],
    [before, [byte], after.subarray(1)],
    [before, after.subarray(1)],
    [bytes, after],
  ]);
  return Buffer.concat(parts.map((part) => Buffer.from(part)));
}

const times = (count: number, make) => Array.from({ length: count }, (_, at) => make(at));
const someNames = (dice: Dice, names = NAMES) => [
  ...new Set<string>(times(1 + dice.below(4), () => dice.pick(names))),
];

function fieldOf(dice: Dice, { name, path, type }) {
  return {
    name,
    type: dice.chance(0.15) ? dice.pick(SCALARS) : type,
    ...(path !== name && { from: path }),
    ...(dice.chance(0.05) && { required: true }),
    ...(dice.chance(0.15) && { unit: dice.pick(['s', 'ms', 'us', 'ns']) }),
  };
}

/** Each source makes nodes that have a column type's text, a way to make a value, and perhaps fields. */
function columnsOf(dice: Dice, fields) {
  const own = fields.map(({ name, node }) => ({ name, path: name, type: node.type, node }));
  const chosen = own.filter((_, at) => at === 0 || dice.chance(0.8));
  return chosen.map((column, at) => {
    const inner = column.node.fields && dice.chance(0.4) && dice.pick(column.node.fields);
    return inner ? { name: `c${at}`, path: `${column.name}.${inner.name}`, type: inner.node.type } : column;
  });
}

const structText = (fields) => `struct<${fields.map(({ name, node }) => `${name}:${node.type}`).join()}>`;

function jsonSource(dice: Dice) {
  const space = () => (dice.chance(0.05) ? dice.pick([' ', '\r\n\t']) : '');
  const value = (node) =>
    space() + (dice.chance(0.04) ? dice.pick(ANY) : dice.chance(0.05) ? 'null' : node.make()) + space();
  const key = (name) =>
    (dice.chance(0.05) ? `"\\u00${name.charCodeAt(0).toString(16)}${name.slice(1)}"` : `"${name}"`) + space();
  const object = (members) => `{${members.map(([name, text]) => `${key(name)}:${text}`).join()}}`;
  const struct = (depth) => {
    const fields = someNames(dice).map((name) => ({ name, node: nodeAt(depth + 1) }));
    const make = () => {
      const members = fields.filter(() => dice.chance(0.9)).map(({ name, node }) => [name, value(node)]);
      if (dice.chance(0.3))
        members.splice(dice.below(3), 0, [dice.pick(['other', 'a.b', 'b.a', 'id']), dice.pick(ANY)]);
      return object(dice.chance(0.3) ? members.reverse() : members);
    };
    return { type: structText(fields), fields, make };
  };
  const nodeAt = (depth) => {
    const kind = depth < 3 && dice.chance(0.3) ? dice.pick(['struct', 'array', 'map']) : dice.pick(SCALARS);
    if (kind === 'struct') return struct(depth);
    if (kind !== 'array' && kind !== 'map')
      return {
        type: kind,
        make: () => dice.pick(FITTING[kind] ?? (/^(date|time)/.test(kind) ? TIMES : FRACTIONS)),
      };
    const item = nodeAt(depth + 1);
    if (kind === 'array')
      return {
        type: `array<${item.type}>`,
        make: () => `[${times(dice.below(3), () => value(item)).join()}]`,
      };
    return {
      type: `map<string,${item.type}>`,
      make: () => object(times(dice.below(4), () => [dice.pick(['k', 'é', '7', '10', 'x']), value(item)])),
    };
  };
  const root = struct(0);
  return {
    columns: columnsOf(dice, root.fields),
    makeValue: () => Buffer.from(space() + root.make() + space()),
  };
}

const LONGS = [
  0n,
  1n,
  -1n,
  64n,
  20484n,
  2n ** 31n,
  -(2n ** 32n),
  1769846400123n,
  1769846400123456n,
  -1000n,
  2n ** 53n + 1n,
  2n ** 63n - 1n,
  -(2n ** 63n),
];
const INTS = [0, 1, -1, 63, 20484, -25508, 2 ** 31 - 1, -(2 ** 31)];
const DOUBLES = [0, -0, 19.99, -1.5, 1e21, 1e-7, 3e38, Number.NaN, Infinity];
const STRINGS = ['', 'a', '搜索🙂', '17', '2026-01-31T08:00:00Z', '{"a":1}', 'x"\n'.repeat(50)];
const BINARIES = ['', '00', 'ff85', '07cf', '7fffffffffffff', 'd76df8', '61'].map((hex) =>
  Buffer.from(hex, 'hex'),
);

function avroSource(dice: Dice) {
  const writer = new AvroWriter();
  const int = () => writer.long(dice.pick(INTS));
  const long = () => writer.long(dice.pick(LONGS));
  const bytes = () => writer.binary(dice.pick(BINARIES));
  let count = 0;
  const scalars = () => [
    ['boolean', 'boolean', () => writer.byte(dice.below(2))],
    ['int', 'int', int],
    ['long', 'long', long],
    ['float', 'float', () => writer.float(dice.pick(DOUBLES))],
    ['double', 'double', () => writer.double(dice.pick(DOUBLES))],
    ['string', 'string', () => writer.string(dice.pick(STRINGS))],
    ['bytes', 'bytes', bytes],
    [{ type: 'enum', name: `E${++count}`, symbols: ['A', 'B'] }, 'string', () => writer.long(dice.below(2))],
    [{ type: 'bytes', logicalType: 'decimal', precision: 10, scale: 2 }, 'decimal(12,3)', bytes],
    [
      { type: 'fixed', name: `F${++count}`, size: 16, logicalType: 'uuid' },
      'string',
      () => writer.fixed(Buffer.alloc(16, 0x41)),
    ],
    [{ type: 'int', logicalType: 'date' }, 'date', int],
    [{ type: 'int', 'connect.name': 'io.debezium.time.Date' }, 'date', int],
    [{ type: 'long', 'connect.name': 'io.debezium.time.MicroTimestamp' }, 'timestamp_ntz', long],
    ...[
      'timestamp-millis',
      'timestamp-micros',
      'local-timestamp-micros',
      'timestamp-nanos',
      'time-micros',
    ].map((logicalType) => [{ type: 'long', logicalType }, 'timestamp', long]),
  ];
  const record = (depth) => {
    const fields = someNames(dice).map((name) => ({ name, node: nodeAt(depth + 1) }));
    const schema = {
      type: 'record',
      name: `R${++count}`,
      fields: fields.map(({ name, node }) => ({ name, type: node.schema })),
    };
    return {
      schema,
      type: structText(fields),
      fields,
      make: () => fields.forEach(({ node }) => node.make()),
    };
  };
  const items = (isMap, item) => ({
    schema: isMap ? { type: 'map', values: item.schema } : { type: 'array', items: item.schema },
    type: isMap ? `map<string,${item.type}>` : `array<${item.type}>`,
    make() {
      for (let blocks = dice.below(3); blocks > 0; blocks--) {
        writer.long(1);
        if (isMap) writer.string(dice.pick(['k', 'é', '7', '10', 'x']));
        item.make();
      }
      writer.long(0);
    },
  });
  const plainNode = (depth) => {
    if (depth < 3 && dice.chance(0.3))
      return dice.chance(0.4) ? record(depth) : items(dice.chance(0.5), nodeAt(depth + 1));
    const [schema, type, make] = dice.pick(scalars());
    return { schema, type, make };
  };
  const nodeAt = (depth) => {
    const node = plainNode(depth);
    if (dice.chance(0.5)) return node;
    const none = { schema: 'null', make: () => undefined };
    const branches = dice.pick([
      [none, node],
      [none, node],
      [node, none],
      [node, plainNode(depth)],
    ]);
    const make = () => {
      const index = dice.below(2);
      writer.long(index);
      branches[index].make();
    };
    return { ...node, schema: branches.map(({ schema }) => schema), make };
  };
  const root = record(0);
  const makeValue = () => {
    writer.reset();
    root.make();
    return framed(writer.bytes.subarray(0, writer.valueLength));
  };
  return {
    columns: columnsOf(dice, root.fields),
    makeValue,
    schema: { type: 'AVRO', text: JSON.stringify(root.schema) },
  };
}

function protobufSource(dice: Dice) {
  const long = (method) => (writer) =>
    writer[method](
      String(
        method.startsWith('u') || method === 'fixed64'
          ? BigInt.asUintN(64, dice.pick(LONGS))
          : dice.pick(LONGS),
      ),
    );
  const from = (method, values) => (writer) => writer[method](dice.pick(values));
  const wrapped = (write) => (writer) => write(writer.fork()).ldelim();
  const timestamp = (writer) =>
    writer
      .uint32(0x08)
      .int64(dice.pick([0, -1, 1769846400, 253402300799]))
      .uint32(0x10)
      .int32(dice.pick([0, 999, 123456789]));
  const scalars = [
    ['bool', 'boolean', 0, from('bool', [true, false])],
    ...['int32', 'sint32', 'uint32'].map((name) => [name, 'long', 0, from(name, INTS)]),
    ...['fixed32', 'sfixed32'].map((name) => [name, 'long', 5, from(name, INTS)]),
    ...['int64', 'sint64', 'uint64'].map((name) => [name, 'decimal(20,0)', 0, long(name)]),
    ...['fixed64', 'sfixed64'].map((name) => [name, 'long', 1, long(name)]),
    ['float', 'float', 5, from('float', DOUBLES)],
    ['double', 'double', 1, from('double', DOUBLES)],
    ['string', 'string', 2, from('string', STRINGS)],
    ['bytes', 'bytes', 2, from('bytes', BINARIES)],
    ['Kind', 'string', 0, from('int32', [0, 1, 9])],
    ['google.protobuf.Timestamp', 'timestamp', 2, wrapped(timestamp)],
    ['google.protobuf.Int32Value', 'int', 2, wrapped((writer) => writer.uint32(0x08).int32(dice.pick(INTS)))],
  ];
  const texts = [];
  const nodeAt = (depth) => {
    if (depth < 3 && dice.chance(0.2)) return message(depth + 1);
    const [name, type, wire, write] = dice.pick(scalars);
    return { name, type, wire, write };
  };
  const field = (name, number, depth) => {
    const node = nodeAt(depth);
    const one = (writer, at = number) => node.write(writer.uint32((at << 3) | node.wire));
    const sized = (write) => (writer) => wrapped(write)(writer.uint32((number << 3) | 2));
    const several = (write) => (writer) => times(dice.below(3), () => write(writer)).at(0) ?? writer;
    const label = dice.pick(['', '', 'optional', 'oneof', 'repeated', 'map']);
    const line = `${label === 'map' ? `map<string, ${node.name}>` : `${label.replace('oneof', '')} ${node.name}`} ${name} = ${number};`;
    if (label === 'map') {
      const entry = (writer) => one(writer.uint32(0x0a).string(dice.pick(['k', 'é', '7', 'x'])), 2);
      return { name, label, line, node: { type: `map<string,${node.type}>` }, write: several(sized(entry)) };
    }
    if (label !== 'repeated') return { name, label, line, node, write: one };
    const write = node.wire !== 2 && dice.chance(0.7) ? sized(several(node.write)) : several(one);
    return { name, label, line, node: { type: `array<${node.type}>` }, write };
  };
  const message = (depth) => {
    const at = texts.push('') - 1;
    const fields = someNames(dice, NAMES.slice(0, -1)).map((name, index) =>
      field(name, 1 + index * 9, depth),
    );
    const lines = (isOneof) =>
      fields
        .filter(({ label }) => (label === 'oneof') === isOneof)
        .map(({ line }) => line)
        .join(' ');
    texts[at] = `message M${at} { ${lines(false)} ${lines(true) && `oneof choice { ${lines(true)} }`} }`;
    const writeFields = (writer) => {
      for (const { write } of fields) times(dice.pick([0, 1, 1, 1, 1, 1, 1, 1, 1, 2]), () => write(writer));
      return dice.chance(0.1) ? writer.uint32((99 << 3) | 2).string('unknown') : writer;
    };
    return {
      name: `M${at}`,
      type: structText(fields),
      fields,
      wire: 2,
      write: wrapped(writeFields),
      writeFields,
    };
  };
  const root = message(0);
  const text = `syntax = "proto3"; ${texts.join('\n')} enum Kind { NONE = 0; SOME = 1; }`;
  const makeValue = () => framed(root.writeFields(protobuf.Writer.create().uint32(0)).finish());
  return { columns: columnsOf(dice, root.fields), makeValue, schema: { type: 'PROTOBUF', text } };
}
