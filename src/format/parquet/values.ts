import type { Leaf } from './layout.ts';
import { type Bytes, Ints } from '../scratch.ts';
import type { LeafData } from './shred.ts';

/** The values of one column chunk. Other code refers to a value by its number, counted from 0. */
export interface Values {
  readonly leaf: Leaf;
  readonly plain: Bytes;
  readonly count: number;
  /** Where in `plain` each value starts, and then where the last one ends. */
  readonly starts: Int32Array;
  /** The bytes of the length that comes before each value: 4 for byte arrays, and otherwise 0. */
  readonly prefixBytes: number;
}

/** The numbers from `from` up to, but not including, `to`. */
export interface Span {
  readonly from: number;
  readonly to: number;
}

const sharedStarts = new Ints();

/** The result is valid until the next call. */
export function valuesOf(leaf: Leaf, { plain, valueCount: count }: LeafData): Values {
  const starts = sharedStarts.clear().extend(count + 1);
  findStarts(plain.view, leaf.width, starts, count);
  starts[count] = plain.length;
  return { leaf, plain, count, starts, prefixBytes: leaf.width > 0 ? 0 : 4 };
}

function findStarts(view: DataView, width: number, starts: Int32Array, count: number): void {
  for (let value = 0, at = 0; value < count; value++) {
    starts[value] = at;
    at += width > 0 ? width : 4 + view.getInt32(at, true);
  }
}
