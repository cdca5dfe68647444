import { BadRecord } from '../bad-record.ts';
import type { Payload } from '../record.ts';
import { utf8Text } from '../values/value.ts';

const FIRST_BYTES = 4096;
/** Zigzag encoding doubles a number, and twice this is still a safe integer. */
const MAX_PLAIN_LONG = 2 ** 52 - 1;
/** For text shorter than this, a loop is faster than a call into Node. */
const SHORT_TEXT = 48;

/** Writes Avro's binary encoding into memory that is reused for each row. */
export class AvroWriter implements Payload {
  bytes = Buffer.allocUnsafeSlow(FIRST_BYTES);
  view = viewOf(this.bytes);
  readonly valueStart = 0;
  valueLength = 0;

  reset(): this {
    this.valueLength = 0;
    return this;
  }

  byte(byte: number): void {
    this.makeRoom(1);
    this.bytes[this.valueLength++] = byte;
  }

  long(long: number | bigint): void {
    this.makeRoom(10);
    const number = Number(long);
    let rest = number < 0 ? -2 * number - 1 : 2 * number;
    if (Math.abs(number) > MAX_PLAIN_LONG) {
      const zigzag = (BigInt(long) << 1n) ^ (BigInt(long) >> 63n);
      const low = Number(zigzag & 0x3fffn);
      this.bytes[this.valueLength++] = low | 0x80;
      this.bytes[this.valueLength++] = (low >> 7) | 0x80;
      rest = Number(zigzag >> 14n);
    }
    for (; rest >= 0x80; rest = Math.floor(rest / 0x80))
      this.bytes[this.valueLength++] = (rest & 0x7f) | 0x80;
    this.bytes[this.valueLength++] = rest;
  }

  float(number: number): void {
    this.makeRoom(4);
    this.valueLength = this.bytes.writeFloatLE(number, this.valueLength);
  }

  double(number: number): void {
    this.makeRoom(8);
    this.valueLength = this.bytes.writeDoubleLE(number, this.valueLength);
  }

  string(text: string): void {
    if (text.length < SHORT_TEXT && this.#shortAscii(text)) return;
    const length = Buffer.byteLength(text);
    this.long(length);
    this.makeRoom(length);
    this.valueLength += this.bytes.write(text, this.valueLength);
  }

  binary(bytes: Uint8Array): void {
    this.long(bytes.length);
    this.fixed(bytes);
  }

  fixed(bytes: Uint8Array): void {
    this.makeRoom(bytes.length);
    this.bytes.set(bytes, this.valueLength);
    this.valueLength += bytes.length;
  }

  /** Writes big-endian two's complement, in as few bytes as hold it. */
  decimal(unscaled: bigint): void {
    const int = Number(unscaled);
    if ((int | 0) === int) {
      const length = ((32 - Math.clz32(int < 0 ? ~int : int)) >> 3) + 1;
      this.long(length);
      for (let at = length - 1; at >= 0; at--) this.byte((int >> (8 * at)) & 0xff);
      return;
    }
    const length = ((unscaled < 0n ? ~unscaled : unscaled).toString(2).length >> 3) + 1;
    this.long(length);
    for (let at = length - 1; at >= 0; at--) this.byte(Number((unscaled >> BigInt(8 * at)) & 0xffn));
  }

  #shortAscii(text: string): boolean {
    this.makeRoom(1 + text.length);
    const { bytes, valueLength } = this;
    for (let at = 0; at < text.length; at++) {
      const code = text.charCodeAt(at);
      if (code >= 0x80) return false;
      bytes[valueLength + 1 + at] = code;
    }
    bytes[valueLength] = 2 * text.length;
    this.valueLength += 1 + text.length;
    return true;
  }

  makeRoom(length: number): void {
    if (this.valueLength + length > this.bytes.length) this.#grow(length);
  }

  #grow(length: number): void {
    const larger = Buffer.allocUnsafeSlow(this.bytes.length + this.valueLength + length);
    this.bytes.copy(larger, 0, 0, this.valueLength);
    this.bytes = larger;
    this.view = viewOf(larger);
  }
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

export function damagedAvro(): BadRecord {
  return new BadRecord('does not match its Avro schema');
}

/** Reads Avro's binary encoding, and never past the end of its bytes. */
export class AvroReader {
  bytes: Buffer;
  at = 0;
  end: number;

  constructor(bytes: Buffer) {
    this.bytes = bytes;
    this.end = bytes.length;
  }

  get leftBytes(): number {
    return this.end - this.at;
  }

  /** Moves on to other bytes, so that one reader serves many records. */
  reset(bytes: Buffer, start: number, end: number): this {
    this.bytes = bytes;
    this.at = start;
    this.end = end;
    return this;
  }

  byte(): number {
    if (this.at >= this.end) throw damagedAvro();
    return this.bytes[this.at++] ?? 0;
  }

  /** Gives a bigint only where a number might not hold the value. */
  long(): number | bigint {
    const first = this.byte();
    let magnitude = (first & 0x7f) >> 1;
    for (let scale = 64, byte = first; byte >= 0x80; scale *= 0x80) {
      if (scale === 2 ** 48 && (this.bytes[this.at] ?? 0) >= 0x10)
        return this.#longTail(magnitude, (first & 1) === 1);
      byte = this.byte();
      magnitude += (byte & 0x7f) * scale;
    }
    return first & 1 ? -magnitude - 1 : magnitude;
  }

  int(): number {
    const long = this.long();
    if (typeof long !== 'number' || (long | 0) !== long) throw damagedAvro();
    return long;
  }

  float(): number {
    return this.bytes.readFloatLE(this.skip(4));
  }

  double(): number {
    return this.bytes.readDoubleLE(this.skip(8));
  }

  string(): string {
    return utf8Text(this.bytes, this.skip(this.int()), this.at);
  }

  /** Reads the length first, unless it is given. */
  binary(length = this.int()): Buffer {
    return this.bytes.subarray(this.skip(length), this.at);
  }

  decimal(length = this.int()): bigint {
    const start = this.skip(length);
    if (length >= 1 && length <= 6) return BigInt(this.bytes.readIntBE(start, length));
    return BigInt.asIntN(8 * length, BigInt(`0x0${this.bytes.toString('hex', start, this.at)}`));
  }

  /** Gives a bigint only for a decimal that a number might not hold. */
  smallDecimal(): number | bigint {
    const length = this.int();
    return length >= 1 && length <= 6
      ? this.bytes.readIntBE(this.skip(length), length)
      : this.decimal(length);
  }

  /** Gives the number of items in the next block of an array or a map, which is 0 at its end. */
  blockCount(): number {
    const count = this.int();
    if (count < 0) this.long();
    return Math.abs(count);
  }

  /** Gives the position at which the skipped bytes start. */
  skip(length: number): number {
    if (length < 0 || length > this.leftBytes) throw damagedAvro();
    this.at += length;
    return this.at - length;
  }

  #longTail(low: number, isNegative: boolean): bigint {
    let high = 0;
    for (let shift = 0, byte = 0x80; byte >= 0x80; shift += 7) {
      byte = this.byte();
      high |= (byte & 0x7f) << shift;
      if (shift === 14 && byte > 1) throw damagedAvro();
    }
    const magnitude = (BigInt(high) << 48n) + BigInt(low);
    return isNegative ? ~magnitude : magnitude;
  }
}
