import { bitWidth } from './run-length.ts';
import { type Bytes, intAt, Ints } from '../scratch.ts';
import type { Span, Values } from './values.ts';

/** Readers hold a dictionary whole, so it has a bound like any other page. */
const MAX_DICTIONARY_BYTES = 2 ** 20;
/** A dictionary is given up after this many collisions in a row, which only values chosen for it would cause. */
const MAX_PROBES = 64;
const EMPTY = -1;
const GIVEN_UP = -1;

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
  const { plain, starts, count, leaf } = values;
  const most = Math.min(maxEntries, MAX_DICTIONARY_BYTES >> 2);
  const places = 2 << bitWidth(most);
  sharedTable.clear().extend(places).fill(EMPTY, 0, places);
  const entries = sharedEntries.clear().extend(most);
  const indexes = sharedIndexes.clear().extend(count);
  const size = leaf.width > 0 && leaf.width <= 8 ? indexShortValues(values) : indexValues(values);
  if (size === GIVEN_UP) return undefined;
  const bytes = bytesOfEntries(starts, entries, size);
  const isSmaller = 8 * bytes + count * bitWidth(size - 1) < 8 * plain.length;
  return isSmaller && bytes <= MAX_DICTIONARY_BYTES ? { size, entries, indexes } : undefined;
}

/** Fills the entries and the indexes by way of the hash table, and gives the number of entries. */
function indexValues({ plain: { view }, starts, count }: Values): number {
  const table = sharedTable.all;
  const mask = sharedTable.length - 1;
  const { all: entries, length: most } = sharedEntries;
  const indexes = sharedIndexes.all;
  let size = 0;
  for (let value = 0; value < count; value++) {
    const start = intAt(starts, value);
    const length = intAt(starts, value + 1) - start;
    let place = hashOf(view, start, length) & mask;
    let entry = intAt(table, place);
    for (let probes = 1; entry !== EMPTY; probes++) {
      if (isSame(view, intAt(starts, intAt(entries, entry)), start, length)) break;
      if (probes === MAX_PROBES) return GIVEN_UP;
      place = (place + probes) & mask;
      entry = intAt(table, place);
    }
    if (entry === EMPTY) {
      if (size === most) return GIVEN_UP;
      entry = table[place] = size++;
      entries[entry] = value;
    }
    indexes[value] = entry;
  }
  return size;
}

/** Does the same for values that fit into two words of 32 bits, which it hashes and compares without a loop. */
function indexShortValues({ plain: { view }, leaf: { width }, count }: Values): number {
  const table = sharedTable.all;
  const mask = sharedTable.length - 1;
  const { all: entries, length: most } = sharedEntries;
  const indexes = sharedIndexes.all;
  const lowMask = maskOf(width);
  const highMask = maskOf(width - 4);
  let size = 0;
  for (let value = 0; value < count; value++) {
    const low = view.getInt32(value * width, true) & lowMask;
    const high = view.getInt32(value * width + 4, true) & highMask;
    let place = finalHash(mixed(0, low), high) & mask;
    let entry = intAt(table, place);
    for (let probes = 1; entry !== EMPTY; probes++) {
      const at = intAt(entries, entry) * width;
      if (
        (((view.getInt32(at, true) & lowMask) ^ low) | ((view.getInt32(at + 4, true) & highMask) ^ high)) ===
        0
      )
        break;
      if (probes === MAX_PROBES) return GIVEN_UP;
      place = (place + probes) & mask;
      entry = intAt(table, place);
    }
    if (entry === EMPTY) {
      if (size === most) return GIVEN_UP;
      entry = table[place] = size++;
      entries[entry] = value;
    }
    indexes[value] = entry;
  }
  return size;
}

function bytesOfEntries(starts: Int32Array, entries: Int32Array, size: number): number {
  let bytes = 0;
  for (let entry = 0; entry < size; entry++)
    bytes += intAt(starts, intAt(entries, entry) + 1) - intAt(starts, intAt(entries, entry));
  return bytes;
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
  for (const last = start + length - 4; at < last; at += 4) hash = mixed(hash, view.getInt32(at, true));
  return finalHash(hash, view.getInt32(at, true) << excessBits(length));
}

function mixed(hash: number, word: number): number {
  const product = Math.imul(hash ^ word, 0x9e3779b1);
  return product ^ (product >>> 15);
}

function finalHash(hash: number, lastWord: number): number {
  return mixed(mixed(hash, lastWord), 0);
}

/** Gives the bits that a value of this many bytes has in a little-endian word. */
function maskOf(bytes: number): number {
  return bytes >= 4 ? -1 : (1 << (8 * Math.max(0, bytes))) - 1;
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
