import { xxhash64 as referenceHash } from 'hyparquet/src/xxhash.js';
import { sbbfContains } from 'hyparquet/src/bloom.js';
import { deserializeTCompactProtocol } from 'hyparquet/src/thrift.js';
import { expect, test } from 'vitest';
import { parquetRows } from '../../../src/format/parquet/read.ts';
import { xxhash64 } from '../../../src/format/parquet/xxhash.ts';
import { valueOf } from '../../../src/format/record.ts';
import { binaryRow } from '../../../src/format/rows/binary-row.ts';
import { leafNames } from '../../../src/job/schema/parquet.ts';
import { randomFile } from './parquet-files.ts';

const SEEDS = Array.from({ length: Number(process.env.PARQUET_SEEDS ?? 40) }, (_, seed) => seed);
const STRING = { kind: 'string' };

/** Gives each leaf's type, and a function for the values that a cell has of it. A null stands for a slot with none. */
function leavesOf(type) {
  const within = (inner, parts) =>
    leavesOf(inner).map((leaf) => ({
      type: leaf.type,
      slots: (cell) => (cell === null || cell.length === 0 ? [null] : parts(cell).flatMap(leaf.slots)),
    }));
  if (type.kind === 'struct')
    return type.fields.flatMap((field, at) => within(field.type, (cell) => [cell[at]]));
  if (type.kind === 'array') return within(type.of, (items) => items);
  if (type.kind !== 'map') return [{ type, slots: (cell) => [cell] }];
  return [STRING, type.of].flatMap((inner, at) => within(inner, (pairs) => pairs.map((pair) => pair[at])));
}

/** Gives a value's plain encoding, as statistics and Bloom filters have it. */
function plain(value, { kind, precision }) {
  if (kind === 'string' || kind === 'bytes') return Buffer.from(value);
  if (kind === 'decimal') {
    const width = Math.ceil(((10n ** BigInt(precision)).toString(2).length + 1) / 8);
    return Buffer.from(
      BigInt.asUintN(8 * width, value)
        .toString(16)
        .padStart(2 * width, '0'),
      'hex',
    );
  }
  const Typed = {
    boolean: Uint8Array,
    int: Int32Array,
    date: Int32Array,
    float: Float32Array,
    double: Float64Array,
  }[kind];
  return Buffer.from((Typed ?? BigInt64Array).of(value).buffer);
}

/** Gives the least and the greatest value, or nothing if there are none or one is NaN. */
function extremes(slots, type) {
  const isBinary = type.kind === 'string' || type.kind === 'bytes';
  const values = slots
    .filter((value) => value !== null)
    .map((value) => (isBinary ? Buffer.from(value) : value));
  if (values.length === 0 || values.some(Number.isNaN)) return undefined;
  values.sort(isBinary ? Buffer.compare : (left, right) => Number(left > right) - Number(left < right));
  const [least, greatest] = [values[0], values.at(-1)];
  return [least === 0 ? -0 : least, greatest === 0 ? 0 : greatest].map((value) => plain(value, type));
}

/** A bound is the value itself unless that is long. */
function expectBounds(stored, [least, greatest], { kind }) {
  const [min, max] = stored.map((bytes) => Buffer.from(bytes));
  expect(min).toEqual(least.length <= 32 ? least : least.subarray(0, min.length));
  if (greatest.length <= 32) expect(max).toEqual(greatest);
  else expect(max.compare(greatest)).toBe(1);
  if (kind === 'string') for (const bound of [min, max]) expect(Buffer.from(String(bound))).toEqual(bound);
}

const nullsIn = (slots) => BigInt(slots.filter((value) => value === null).length);
const hasNoShortMaximum = (found) =>
  found[1].length > 32 && /^(c3bf|ff|7f|efbfbf|f48fbfbf)/.test(found[1].toString('hex'));

/** The fields are those of parquet.thrift, as the reader gives them before it converts anything. */
function expectChunk(structAt, chunk, { type, slots }, rows) {
  const statistics = chunk.field_3.field_12;
  const all = rows.flatMap(slots);
  const found = extremes(all, type);
  expect(statistics.field_3).toBe(nullsIn(all));
  if (statistics.field_5) {
    expectBounds([statistics.field_6, statistics.field_5], found, type);
    expect([statistics.field_8, statistics.field_7]).toEqual(found.map(({ length }) => length <= 32));
  } else expect(!found || hasNoShortMaximum(found)).toBe(true);

  const pages = structAt(chunk.field_4).field_1;
  const index = chunk.field_6 && structAt(chunk.field_6);
  if (found && type.kind !== 'string' && type.kind !== 'bytes') expect(index).toBeDefined();
  pages.forEach((page, at) => {
    const own = rows
      .slice(Number(page.field_3), Number(pages[at + 1]?.field_3 ?? rows.length))
      .flatMap(slots);
    expect(structAt(page.field_1).field_5.field_1).toBe(own.length);
    if (!index) return;
    expect(index.field_5[at]).toBe(nullsIn(own));
    expect(index.field_1[at]).toBe(nullsIn(own) === BigInt(own.length));
    if (!index.field_1[at]) expectBounds([index.field_2[at], index.field_3[at]], extremes(own, type), type);
  });
}

function expectBloomFilter(bytes, { field_14: offset, field_15: length }, values) {
  const reader = { view: new DataView(bytes.buffer), offset: Number(offset) };
  const size = deserializeTCompactProtocol(reader).field_1;
  expect(reader.offset + size).toBe(Number(offset) + length);
  const words = new Uint32Array(bytes.slice(reader.offset, reader.offset + size).buffer);
  expect(values.filter((value) => !sbbfContains(words, referenceHash(value)))).toEqual([]);
}

test.each(SEEDS)(
  'another reader gets back the rows of the random file %i, and its indexes are right',
  async (seed) => {
    const { columns, rows, compression, bloomFilters, bytes: file } = randomFile(seed);
    const read = [];
    const open = () => ReadableStream.from([file]);
    await parquetRows({ columns, compression, open }, (row) => read.push(Buffer.from(row).toString('hex')));
    const write = binaryRow(columns);
    expect(read).toHaveLength(rows.length);
    expect(rows.findIndex((row, at) => valueOf(write(row)).toString('hex') !== read[at])).toBe(-1);

    const bytes = new Uint8Array(file);
    const structAt = (offset) =>
      deserializeTCompactProtocol({ view: new DataView(bytes.buffer), offset: Number(offset) });
    const [leaves, names] = [leavesOf({ kind: 'struct', fields: columns }), leafNames(columns)];
    for (const group of structAt(file.length - 8 - file.readUInt32LE(file.length - 8)).field_4) {
      const own = rows.splice(0, Number(group.field_3));
      leaves.forEach((leaf, at) => {
        const chunk = group.field_1[at];
        expectChunk(structAt, chunk, leaf, own);
        expect('field_14' in chunk.field_3).toBe(bloomFilters.includes(names[at]));
        if (!chunk.field_3.field_14) return;
        const values = own
          .slice(-2000)
          .flatMap(leaf.slots)
          .filter((value) => value !== null);
        expectBloomFilter(
          bytes,
          chunk.field_3,
          values.map((value) => plain(value, leaf.type)),
        );
      });
    }
    expect(rows).toEqual([]);
  },
);

test('our xxHash64 agrees with another for every length up to several stripes', () => {
  const bytes = Uint8Array.from({ length: 140 }, (_, at) => 251 * at * at + 200);
  for (let length = 0; length < 137; length++) {
    const { high, low } = xxhash64(new DataView(bytes.buffer), 3, length);
    expect((BigInt(high >>> 0) << 32n) | BigInt(low >>> 0)).toBe(
      referenceHash(bytes.subarray(3, 3 + length)),
    );
  }
});
