import { bitWidth } from './run-length.ts';
import { type Bytes, intAt, Ints } from '../scratch.ts';
import type { Span, Values } from './values.ts';

/** Readers hold a dictionary whole, so it has a bound like any other page. */
const MAX_DICTIONARY_BYTES = 2 ** 20;
/** A dictionary is given up after this many collisions in a row, which only values chosen for it would cause. */
const MAX_PROBES = 64;
const EMPTY = -1;

export interface Dictionary {
  readonly size: number;
  /** For each entry, the number of the first value that equals it. */
  readonly entries: Int32Array;
  /** For each value, the number of its entry. */
  readonly indexes: Int32Array;
}

const sharedTable = new Ints();
const sharedEntries = new Ints();
const sharedIndexes = new Ints();
const sharedMarks = new Ints();

/**
 * Gives nothing if there are more than `maxEntries` different values, or if the dictionary with its indexes would
 * be no smaller than the plain values. The result is valid until the next call.
 */
export function dictionaryOf(values: Values, maxEntries: number): Dictionary | undefined {
  const { plain, starts, count } = values;
  const { view } = plain;
  const most = Math.min(maxEntries, MAX_DICTIONARY_BYTES / 4);
  const mask = (2 << bitWidth(most)) - 1;
  const table = sharedTable
    .clear()
    .extend(mask + 1)
    .fill(EMPTY, 0, mask + 1);
  const entries = sharedEntries.clear().extend(most);
  const indexes = sharedIndexes.clear().extend(count);
  let size = 0;
  let bytes = 0;
  for (let value = 0; value < count; value++) {
    const start = intAt(starts, value);
    const length = intAt(starts, value + 1) - start;
    let place = hashOf(view, start, length) & mask;
    let entry = intAt(table, place);
    for (let probes = 1; entry !== EMPTY; probes++) {
      if (isSame(view, intAt(starts, intAt(entries, entry)), start, length)) break;
      if (probes === MAX_PROBES) return undefined;
      place = (place + probes) & mask;
      entry = intAt(table, place);
    }
    if (entry === EMPTY) {
      bytes += length;
      if (size === most || bytes > MAX_DICTIONARY_BYTES) return undefined;
      entry = table[place] = size++;
      entries[entry] = value;
    }
    indexes[value] = entry;
  }
  return bytes + (count * bitWidth(size - 1)) / 8 < plain.length ? { size, entries, indexes } : undefined;
}

export function writeDictionary(out: Bytes, { plain, starts }: Values, { size, entries }: Dictionary): void {
  for (let entry = 0; entry < size; entry++) {
    const value = intAt(entries, entry);
    out.copy(plain, intAt(starts, value), intAt(starts, value + 1) - intAt(starts, value));
  }
}

/** Lists the numbers of the values in a span. A dictionary lets it leave out the values that repeat. */
export function listValues(out: Ints, { from, to }: Span, dictionary: Dictionary | undefined): Ints {
  const listed = out.clear().extend(to - from);
  if (!dictionary) {
    for (let value = from; value < to; value++) listed[value - from] = value;
    return out;
  }
  const { size, indexes } = dictionary;
  const isNew = sharedMarks.clear().extend(size).fill(1, 0, size);
  let count = 0;
  for (let value = from; value < to && count < size; value++) {
    const entry = intAt(indexes, value);
    listed[count] = value;
    count += intAt(isNew, entry);
    isNew[entry] = 0;
  }
  out.length = count;
  return out;
}

function hashOf(view: DataView, start: number, length: number): number {
  let hash = 0;
  let at = start;
  for (const last = start + length - 4; at < last; at += 4) {
    hash = Math.imul(hash ^ view.getInt32(at, true), 0x9e3779b1);
    hash ^= hash >>> 15;
  }
  hash = Math.imul(hash ^ (view.getInt32(at, true) << excessBits(length)), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 16), 0x9e3779b1);
  return hash ^ (hash >>> 15);
}

/** A byte array starts with its length, so two of different lengths differ in their first four bytes. */
function isSame(view: DataView, left: number, right: number, length: number): boolean {
  let at = 0;
  for (; at < length - 4; at += 4)
    if (view.getInt32(left + at, true) !== view.getInt32(right + at, true)) return false;
  return (view.getInt32(left + at, true) ^ view.getInt32(right + at, true)) << excessBits(length) === 0;
}

/** Gives the bits of a value's last four-byte word that lie past its end. */
function excessBits(length: number): number {
  return ((4 - length) & 3) << 3;
}
