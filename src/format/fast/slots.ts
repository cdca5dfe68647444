import { isUtf8 } from 'node:buffer';
import { viewOf } from '../avro/binary.ts';
import { numberValue, parseJson } from '../values/json.ts';
import { floatValue } from '../values/numbers.ts';
import { integerValue, type Value } from '../values/value.ts';
import type { PlanNode } from './plan.ts';

// The busiest files of this folder take their imports into constants of their own. V8 compiles those into the code,
// but loads an import at each use, which would make decoding JSON a sixth slower.

// A scanner notes in a slot where a record has each value that the plan wants, and the row is then written from the
// slots. A slot is four 32-bit words: one of these kinds, and up to three numbers that depend on the kind.
export const MISSING = 0;
export const NULL = 1;
export const FALSE = 2;
export const TRUE = 3;
/** This kind and the next five have the start and the end of their bytes in the record. Text is valid UTF-8. */
export const TEXT = 4;
export const ESCAPED_TEXT = 5;
export const NUMBER_TEXT = 6;
export const JSON_CONTAINER = 7;
export const BYTES = 8;
/** The bytes are a decimal's digits, and the plan's node has the scale. */
export const UNSCALED = 9;
/** These two have the position of their bytes. */
export const FLOAT = 10;
export const DOUBLE = 11;
/** These two have the low and the high 32 bits. The plan's node says what a time counts. */
export const INTEGER = 12;
export const TIME = 13;
/** This has the index in `values` of something that the reference decoder has read. */
const VALUE = 14;
/** A struct's fields have slots of their own. */
export const STRUCT = 15;
/** A list or a map has the frame of its first item, the number of items and the frame of its last. */
export const ITEMS = 16;

export const SLOT_WORDS = 4;
/** A frame has the slots of one item. It starts with the slot of a map's key, whose last word is the next frame. */
export const NEXT_FRAME = 3;
const MAX_SLOTS = 65_536;

/** Thrown when a record is not an ordinary one, so that the reference decoder must read it. */
export const HAND_OVER = new Error('the record needs the reference decoder');

/** The slots of the record that is being decoded. One record is decoded at a time, so all decoders share them. */
export const words = new Int32Array(SLOT_WORDS * MAX_SLOTS);

class Scanned {
  /** The record lies somewhere in these bytes. */
  bytes: Buffer = Buffer.alloc(0);
  view = viewOf(this.bytes);
  readonly values: Value[] = [];
  valueCount = 0;
  usedWords = 0;
  #source: Uint8Array | undefined;

  begin(source: Uint8Array): void {
    if (source !== this.#source) {
      this.#source = source;
      this.bytes = Buffer.from(source.buffer, source.byteOffset, source.length);
      this.view = viewOf(source);
    }
    this.valueCount = this.usedWords = 0;
  }
}

export const scanned = new Scanned();

export function newFrame(frameWords: number): number {
  const frame = scanned.usedWords;
  const end = (scanned.usedWords = frame + frameWords);
  if (end > words.length) throw HAND_OVER;
  for (let slot = frame; slot < end; slot += SLOT_WORDS) words[slot] = MISSING;
  return frame;
}

export function setSlot(slot: number, kind: number, first: number, second: number): void {
  words[slot] = kind;
  words[slot + 1] = first;
  words[slot + 2] = second;
}

export function setValue(slot: number, value: Value): void {
  scanned.values[scanned.valueCount] = value;
  setSlot(slot, value === null ? NULL : VALUE, scanned.valueCount++, 0);
}

export function word(index: number): number {
  return words[index] ?? 0;
}

/** Adds an item to the list or the map in `slot`, and gives the item's frame. */
export function addItem(slot: number, frameWords: number): number {
  const frame = newFrame(frameWords);
  const count = word(slot + 2);
  words[count === 0 ? slot + 1 : word(slot + 3) + NEXT_FRAME] = frame;
  words[slot + 2] = count + 1;
  words[slot + 3] = frame;
  return frame;
}

/** Reads a varint into an `INTEGER` slot as it stands, and gives the position after it. */
export function scanVarint(slot: number, start: number, end: number): number {
  const { bytes } = scanned;
  let low = 0;
  let high = 0;
  for (let at = start, shift = 0; at < end && shift < 64; at++, shift += 7) {
    const byte = bytes[at] ?? 0;
    if (shift < 32) low |= (byte & 0x7f) << shift;
    if (shift >= 28) high |= shift === 28 ? (byte & 0x7f) >> 4 : (byte & 0x7f) << (shift - 32);
    if (byte >= 0x80) continue;
    if (shift === 63 && byte > 1) break;
    setSlot(slot, INTEGER, low, high);
    return at + 1;
  }
  throw HAND_OVER;
}

export function undoZigzag(slot: number): void {
  const low = word(slot + 1);
  const high = word(slot + 2);
  const sign = -(low & 1);
  words[slot + 1] = ((low >>> 1) | (high << 31)) ^ sign;
  words[slot + 2] = (high >>> 1) ^ sign;
}

/** Gives the number in an `INTEGER` or a `TIME` slot, which is rounded if it is beyond 2^53. */
export function integerAt(slot: number): number {
  return word(slot + 2) * 2 ** 32 + (word(slot + 1) >>> 0);
}

export function setText(slot: number, start: number, end: number): void {
  const { view, bytes } = scanned;
  let bits = 0;
  let at = start;
  for (; at + 4 <= end; at += 4) bits |= view.getInt32(at, true);
  for (; at < end; at++) bits |= bytes[at] ?? 0;
  if ((bits & 0x80808080) !== 0) checkUtf8(start, end);
  setSlot(slot, TEXT, start, end);
}

function checkUtf8(start: number, end: number): void {
  const { bytes } = scanned;
  if (end - start > 128) {
    if (!isUtf8(bytes.subarray(start, end))) throw HAND_OVER;
    return;
  }
  let at = start;
  while (at < end) at = (bytes[at] ?? 0) < 0x80 ? at + 1 : afterCharacter(at);
  if (at > end) throw HAND_OVER;
}

/** Checks the UTF-8 character of several bytes that starts at this position, and gives the position after it. */
export function afterCharacter(start: number): number {
  const { bytes } = scanned;
  const first = bytes[start] ?? 0;
  const length = Math.clz32(~first << 24);
  let code = first & (0x7f >> length);
  for (let at = start + 1; at < start + length; at++) {
    const byte = bytes[at] ?? 0;
    if (byte >> 6 !== 2) throw HAND_OVER;
    code = (code << 6) | (byte & 0x3f);
  }
  const isSurrogate = code >> 11 === 0x1b;
  if (code < (LEAST_CODES[length] ?? Infinity) || code > 0x10ffff || isSurrogate) throw HAND_OVER;
  return start + length;
}

/** A character must be written in as few bytes as hold it. These are the least codes for each length. */
const LEAST_CODES = [Infinity, Infinity, 0x80, 0x800, 0x10000];

/** Makes the value that the reference decoder would have read, for a scalar that has no shortcut. */
export function valueAt(slot: number, node: PlanNode): Value {
  const kind = word(slot);
  const first = word(slot + 1);
  const second = word(slot + 2);
  if (kind === VALUE) return scanned.values[first] ?? null;
  if (kind <= TRUE) return kind <= NULL ? null : kind === TRUE;
  const plain = kind <= JSON_CONTAINER ? textValue(kind, first, second) : binaryValue(kind, first, second);
  return node.logical && (kind === TIME || kind === UNSCALED) ? node.logical.read(plain) : plain;
}

function textValue(kind: number, start: number, end: number): Value {
  const text = scanned.bytes.toString('utf8', start, end);
  if (kind === TEXT) return text;
  if (kind === NUMBER_TEXT) return numberValue(text);
  return parseJson(kind === ESCAPED_TEXT ? `"${text}"` : text);
}

function binaryValue(kind: number, first: number, second: number): Value {
  const { bytes, view } = scanned;
  if (kind === FLOAT) return floatValue(view.getFloat32(first, true));
  if (kind === DOUBLE) return view.getFloat64(first, true);
  if (kind === BYTES || kind === UNSCALED) return bytes.subarray(first, second);
  return integerValue((BigInt(second) << 32n) | BigInt(first >>> 0));
}

export function hashOf(bytes: Uint8Array, start: number, end: number): number {
  // This is FNV-1a.
  let hash = 0x811c9dc5 | 0;
  for (let at = start; at < end; at++) hash = Math.imul(hash ^ (bytes[at] ?? 0), 0x01000193);
  return hash ^ (hash >>> 15);
}
