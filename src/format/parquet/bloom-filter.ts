import { type Dictionary, listValues } from './dictionary.ts';
import { bitWidth } from './run-length.ts';
import { type Bytes, intAt, Ints } from '../scratch.ts';
import { ThriftWriter } from './thrift.ts';
import type { Values } from './values.ts';
import { highProduct, xxhash64 } from './xxhash.ts';

/** By the specification's table, this many bits for each value give 1% of false positives. */
const BITS_PER_VALUE = 10.5;
const BLOCK_BYTES = 32;
const MAX_FILTER_BYTES = 2 ** 20;
const SALTS = Int32Array.of(
  0x47b6137b,
  0x44974d91,
  0x8824ad5b,
  0xa2b7289d,
  0x705495c7,
  0x2df1424b,
  0x9efc4947,
  0x5c6bfb31,
);

const listed = new Ints();

/** Writes a split-block Bloom filter after its header. Its size is a power of two, because Arrow reads no other. */
export function writeBloomFilter(out: Bytes, values: Values, dictionary: Dictionary | undefined): void {
  const { plain, starts, prefixBytes } = values;
  const { all, length: count } = listValues(listed, { from: 0, to: values.count }, dictionary);
  const wantedBytes = Math.max(BLOCK_BYTES, Math.ceil((count * BITS_PER_VALUE) / 8));
  const length = Math.min(1 << bitWidth(wantedBytes - 1), MAX_FILTER_BYTES);
  writeHeader(new ThriftWriter(out), length);
  out.reserve(length);
  const { view, length: filterStart } = out;
  out.bytes.fill(0, filterStart, (out.length += length));
  for (let index = 0; index < count; index++) {
    const value = intAt(all, index);
    const start = intAt(starts, value) + prefixBytes;
    const { high, low } = xxhash64(plain.view, start, intAt(starts, value + 1) - start);
    const block = filterStart + BLOCK_BYTES * highProduct(high, length / BLOCK_BYTES);
    for (let word = 0, at = block; word < SALTS.length; word++, at += 4)
      view.setInt32(at, view.getInt32(at, true) | (1 << (Math.imul(low, intAt(SALTS, word)) >>> 27)), true);
  }
}

/** The algorithm, the hash and the compression are unions that each have only one member so far. */
function writeHeader(thrift: ThriftWriter, length: number): void {
  thrift.i32(1, length);
  for (const id of [2, 3, 4]) thrift.struct(id, () => thrift.struct(1));
  thrift.endStruct();
}
