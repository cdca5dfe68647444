/** Loops read and write up to 16 bytes at a time, so they may touch that many past the end of a value. */
const SLACK_BYTES = 16;
const FIRST_BYTES = 256;
/** A buffer that an unusual row made larger than this is given back when it is next cleared. */
const MAX_KEPT_BYTES = 16 * 2 ** 20;
/** Up to this length, a loop copies faster than a call into Node. */
const SHORT_COPY_BYTES = 160;

/** Growing bytes that are reused. Growing frees the old memory, so read `bytes` and `view` after `reserve`. */
export class Bytes {
  bytes = Buffer.from(new ArrayBuffer(FIRST_BYTES));
  view = new DataView(this.bytes.buffer);
  length = 0;

  get written(): Buffer {
    return this.bytes.subarray(0, this.length);
  }

  clear(): this {
    if (this.bytes.length > MAX_KEPT_BYTES) this.shrink();
    this.length = 0;
    return this;
  }

  shrink(): void {
    this.length = 0;
    this.#resize(FIRST_BYTES);
  }

  /** Makes room for this many bytes after `length`. */
  reserve(more: number): void {
    const needed = this.length + more + SLACK_BYTES;
    if (needed > this.bytes.length) this.#resize(needed + (needed >> 1));
  }

  byte(byte: number): void {
    this.reserve(1);
    this.bytes[this.length++] = byte;
  }

  int32(int: number): void {
    this.reserve(4);
    this.view.setInt32(this.length, int, true);
    this.length += 4;
  }

  /** Writes a safe integer that is not negative. */
  varint(number: number): void {
    let rest = number;
    for (; rest >= 0x80; rest = Math.floor(rest / 0x80)) this.byte((rest & 0x7f) | 0x80);
    this.byte(rest);
  }

  append(bytes: Uint8Array): void {
    this.reserve(bytes.length);
    this.bytes.set(bytes, this.length);
    this.length += bytes.length;
  }

  copy(source: Bytes, start: number, length: number): void {
    this.reserve(length);
    if (length > SHORT_COPY_BYTES) this.bytes.set(source.bytes.subarray(start, start + length), this.length);
    else for (let at = 0; at < length; at += 16) copy16(source.view, start + at, this.view, this.length + at);
    this.length += length;
  }

  #resize(length: number): void {
    this.bytes = Buffer.from(this.bytes.buffer.transfer(length));
    this.view = new DataView(this.bytes.buffer);
  }
}

/** A growing list of 32-bit integers that is reused. Growing frees the array that it gave before. */
export class Ints {
  all = new Int32Array(FIRST_BYTES / 4);
  length = 0;

  clear(): this {
    if (this.all.byteLength > MAX_KEPT_BYTES) this.shrink();
    this.length = 0;
    return this;
  }

  shrink(): void {
    this.length = 0;
    this.#resize(FIRST_BYTES / 4);
  }

  /** Adds this many places, which hold whatever they held before, and gives the whole array. */
  extend(more: number): Int32Array {
    this.length += more;
    if (this.length > this.all.length) this.#resize(this.length + (this.length >> 1));
    return this.all;
  }

  push(int: number): void {
    this.extend(1)[this.length - 1] = int;
  }

  #resize(length: number): void {
    this.all = new Int32Array(this.all.buffer.transfer(4 * length));
  }
}

/** Reads a place that the caller knows to exist. */
export function intAt(ints: Int32Array, index: number): number {
  return ints[index] ?? 0;
}

/** Copies 16 bytes whatever the value's length, so that short values take no loop whose end is hard to predict. */
export function copy16(from: DataView, start: number, to: DataView, at: number): void {
  to.setInt32(at, from.getInt32(start, true), true);
  to.setInt32(at + 4, from.getInt32(start + 4, true), true);
  to.setInt32(at + 8, from.getInt32(start + 8, true), true);
  to.setInt32(at + 12, from.getInt32(start + 12, true), true);
}
