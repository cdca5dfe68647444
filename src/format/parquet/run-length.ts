import { type Bytes, intAt } from '../scratch.ts';
import type { Span } from './values.ts';

/** A run costs about this many bits, with the header of the packed numbers that follow it. */
const RUN_BITS = 48;

export function bitWidth(highest: number): number {
  return 32 - Math.clz32(highest);
}

/** Writes numbers in Parquet's hybrid of runs and bit packing, which it uses for levels and dictionary indexes. */
export function writeHybrid(out: Bytes, numbers: Int32Array, { from, to }: Span, width: number): void {
  const shortestRun = Math.max(8, Math.ceil(RUN_BITS / width));
  let packedFrom = from;
  let at = from;
  while (at < to) {
    const number = intAt(numbers, at);
    let end = at + 1;
    // Comparing the eighth number first rules out most runs with one jump.
    if (at + 8 <= to && intAt(numbers, at + 7) === number)
      while (end < to && intAt(numbers, end) === number) end++;
    if (end - at < shortestRun) {
      // Numbers are packed in groups of eight, so a run can only start after a whole group.
      at += Math.max(8, (end - at) & ~7);
      continue;
    }
    writeGroups(out, numbers, { from: packedFrom, to: at }, width);
    writeRun(out, number, end - at, width);
    packedFrom = at = end;
  }
  writeGroups(out, numbers, { from: packedFrom, to }, width);
}

export function writeRun(out: Bytes, number: number, length: number, width: number): void {
  out.varint(2 * length);
  for (let shift = 0; shift < width; shift += 8) out.byte((number >> shift) & 0xff);
}

/** Packs numbers of 1 to 32 bits, lowest bit first, and pads them with zeros to a multiple of eight numbers. */
export function writePacked(out: Bytes, numbers: Int32Array, { from, to }: Span, width: number): void {
  const length = ((to - from + 7) >> 3) * width;
  out.reserve(length);
  const { view } = out;
  let end = out.length;
  let word = 0;
  let bits = 0;
  for (let at = from; at < to; at++) {
    const number = intAt(numbers, at);
    word |= number << bits;
    bits += width;
    if (bits < 32) continue;
    view.setInt32(end, word, true);
    end += 4;
    bits -= 32;
    word = bits === 0 ? 0 : number >>> (width - bits);
  }
  out.length += length;
  for (; end < out.length; end += 4, word = 0) view.setInt32(end, word, true);
}

function writeGroups(out: Bytes, numbers: Int32Array, span: Span, width: number): void {
  if (span.from === span.to) return;
  out.varint(2 * ((span.to - span.from + 7) >> 3) + 1);
  writePacked(out, numbers, span, width);
}
