import { bitWidth, writePacked } from './run-length.ts';
import { Bytes, intAt } from '../scratch.ts';
import type { Span, Values } from './values.ts';

const BLOCK_VALUES = 128;
const MINIBLOCKS = 4;
const MINIBLOCK_VALUES = BLOCK_VALUES / MINIBLOCKS;

// These hold the differences of one block, each as two halves of 32 bits.
const lows = new Int32Array(BLOCK_VALUES);
const highs = new Int32Array(BLOCK_VALUES);

const prefixLengths = new Bytes();
const suffixLengths = new Bytes();

/** Writes DELTA_BINARY_PACKED from little-endian integers of 4 or 8 bytes. Differences wrap around. */
export function writeDeltaIntegers(out: Bytes, { view }: Bytes, { from, to }: Span, width: number): void {
  out.varint(BLOCK_VALUES);
  out.varint(MINIBLOCKS);
  out.varint(to - from);
  const first = to > from ? view.getInt32(from * width, true) : 0;
  writeZigzag(out, first, to > from && width === 8 ? view.getInt32(from * width + 4, true) : first >> 31);
  for (let value = from + 1; value < to; value += BLOCK_VALUES) {
    const count = Math.min(BLOCK_VALUES, to - value);
    takeDifferences(view, value * width, count, width);
    subtractLeast(out, count);
    writeMiniblocks(out, count);
  }
}

/** Writes DELTA_BYTE_ARRAY, which leaves out the bytes that a value shares with the start of the one before. */
export function writeDeltaByteArrays(out: Bytes, { plain, starts }: Values, { from, to }: Span): void {
  const { view } = plain;
  prefixLengths.clear();
  suffixLengths.clear();
  for (let value = from, previous = 0, previousLength = 0; value < to; value++) {
    const start = intAt(starts, value) + 4;
    const length = intAt(starts, value + 1) - start;
    const most = Math.min(length, previousLength);
    let shared = 0;
    while (shared < most && view.getUint8(start + shared) === view.getUint8(previous + shared)) shared++;
    prefixLengths.int32(shared);
    suffixLengths.int32(length - shared);
    previous = start;
    previousLength = length;
  }
  for (const lengths of [prefixLengths, suffixLengths])
    writeDeltaIntegers(out, lengths, { from: 0, to: to - from }, 4);
  for (let value = from; value < to; value++) {
    const length = suffixLengths.view.getInt32(4 * (value - from), true);
    out.copy(plain, intAt(starts, value + 1) - length, length);
  }
}

function takeDifferences(view: DataView, start: number, count: number, width: number): void {
  for (let index = 0, at = start; index < count; index++, at += width) {
    const low = view.getInt32(at, true);
    const lowBefore = view.getInt32(at - width, true);
    lows[index] = low - lowBefore;
    highs[index] =
      width === 4
        ? (low - lowBefore) >> 31
        : view.getInt32(at + 4, true) - view.getInt32(at - 4, true) - borrow(low, lowBefore);
  }
}

/** Writes the block's least difference, and subtracts it from all, so that none is negative. */
function subtractLeast(out: Bytes, count: number): void {
  let low = intAt(lows, 0);
  let high = intAt(highs, 0);
  for (let index = 1; index < count; index++) {
    const other = intAt(highs, index);
    if (other > high || (other === high && borrow(intAt(lows, index), low) === 0)) continue;
    low = intAt(lows, index);
    high = other;
  }
  writeZigzag(out, low, high);
  for (let index = 0; index < count; index++) {
    highs[index] = intAt(highs, index) - high - borrow(intAt(lows, index), low);
    lows[index] = intAt(lows, index) - low;
  }
  lows.fill(0, count);
  highs.fill(0, count);
}

/** A miniblock that needs more than 32 bits gets all 64, since delta encoding gains little on such numbers. */
function writeMiniblocks(out: Bytes, count: number): void {
  const widthsAt = out.length;
  out.int32(0);
  for (let from = 0; from < count; from += MINIBLOCK_VALUES) {
    const to = from + MINIBLOCK_VALUES;
    let lowBits = 0;
    let highBits = 0;
    for (let index = from; index < to; index++) {
      lowBits |= intAt(lows, index);
      highBits |= intAt(highs, index);
    }
    const width = highBits === 0 ? bitWidth(lowBits) : 64;
    out.bytes[widthsAt + from / MINIBLOCK_VALUES] = width;
    if (width === 64) writeWhole(out, { from, to });
    else if (width > 0) writePacked(out, lows, { from, to }, width);
  }
}

function writeWhole(out: Bytes, { from, to }: Span): void {
  for (let index = from; index < to; index++) {
    out.int32(intAt(lows, index));
    out.int32(intAt(highs, index));
  }
}

function writeZigzag(out: Bytes, low: number, high: number): void {
  const sign = high >> 31;
  let restLow = (low << 1) ^ sign;
  let restHigh = ((high << 1) | (low >>> 31)) ^ sign;
  while (restHigh !== 0 || restLow >>> 7 !== 0) {
    out.byte((restLow & 0x7f) | 0x80);
    restLow = (restLow >>> 7) | (restHigh << 25);
    restHigh >>>= 7;
  }
  out.byte(restLow);
}

/** Gives 1 if subtracting one low half from another takes one from the high half. */
function borrow(low: number, subtracted: number): number {
  return low >>> 0 < subtracted >>> 0 ? 1 : 0;
}
