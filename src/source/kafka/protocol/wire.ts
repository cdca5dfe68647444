import { exactOffset } from '../limits.ts';

const UUID_BYTES = 16;
const ZERO_UUID = Buffer.alloc(UUID_BYTES).toString('base64url');

/** Thrown for bytes that do not follow the protocol. Its message never quotes them. */
export class Malformed extends Error {
  override name = 'Malformed';
}

/** Reads a 64-bit integer, which is exact up to 2^53 and rounded beyond. */
export function int64At(bytes: Buffer, at: number): number {
  return bytes.readInt32BE(at) * 2 ** 32 + bytes.readUInt32BE(at + 4);
}

/** Writes Kafka's primitive types. A `flexible` version has varint lengths and tagged fields. */
export class WireWriter {
  #buffer = Buffer.allocUnsafe(512);
  #length = 0;
  readonly #flexible: boolean;

  constructor(flexible: boolean) {
    this.#flexible = flexible;
  }

  int8(value: number): this {
    const at = this.#extend(1);
    this.#buffer.writeInt8(value, at);
    return this;
  }

  int16(value: number): this {
    const at = this.#extend(2);
    this.#buffer.writeInt16BE(value, at);
    return this;
  }

  int32(value: number): this {
    const at = this.#extend(4);
    this.#buffer.writeInt32BE(value, at);
    return this;
  }

  int64(value: number): this {
    return this.int32(Math.floor(value / 2 ** 32)).int32(value | 0);
  }

  uuid(value: string | undefined): this {
    const at = this.#extend(UUID_BYTES);
    this.#buffer.fill(0, at, this.#length).write(value ?? '', at, UUID_BYTES, 'base64url');
    return this;
  }

  string(value: string): this {
    const bytes = Buffer.from(value);
    return (this.#flexible ? this.#varint(bytes.length + 1) : this.int16(bytes.length)).raw(bytes);
  }

  /** The length of an array or of bytes; -1 for null. */
  count(value: number): this {
    return this.#flexible ? this.#varint(value + 1) : this.int32(value);
  }

  raw(bytes: Uint8Array): this {
    const at = this.#extend(bytes.length);
    this.#buffer.set(bytes, at);
    return this;
  }

  structs<T>(items: readonly T[], write: (item: T) => void): this {
    this.count(items.length);
    for (const item of items) {
      write(item);
      this.endStruct();
    }
    return this;
  }

  endStruct(): this {
    return this.#flexible ? this.int8(0) : this;
  }

  finish(): Buffer {
    return this.#buffer.subarray(0, this.#length);
  }

  #varint(value: number): this {
    return value < 0x80 ? this.int8(value) : this.int8((value & 0x7f) - 0x80).#varint(value >>> 7);
  }

  #extend(bytes: number): number {
    const at = this.#length;
    this.#length += bytes;
    if (this.#length > this.#buffer.length) {
      const larger = Buffer.allocUnsafe(this.#length * 2);
      this.#buffer.copy(larger);
      this.#buffer = larger;
    }
    return at;
  }
}

/** Reads Kafka's primitive types, and checks every length against the bytes that remain. */
export class WireReader {
  #at = 0;
  readonly #buffer: Buffer;
  readonly #flexible: boolean;

  constructor(buffer: Buffer, flexible: boolean) {
    this.#buffer = buffer;
    this.#flexible = flexible;
  }

  int8(): number {
    return this.#buffer.readInt8(this.skip(1));
  }

  int16(): number {
    return this.#buffer.readInt16BE(this.skip(2));
  }

  int32(): number {
    return this.#buffer.readInt32BE(this.skip(4));
  }

  int64(): number {
    return int64At(this.#buffer, this.skip(8));
  }

  bigInt64(): bigint {
    return this.#buffer.readBigInt64BE(this.skip(8));
  }

  offset(): number {
    return exactOffset(this.int64());
  }

  /** Returns the id as Kafka's tools print it, or undefined for the zero id. */
  uuid(): string | undefined {
    const text = this.#buffer.toString('base64url', this.skip(UUID_BYTES), this.#at);
    return text === ZERO_UUID ? undefined : text;
  }

  /** Null reads as empty, here and in `bytes` and `structs`. */
  string(): string {
    const length = this.#flexible ? this.#count() : Math.max(0, this.int16());
    return this.#buffer.toString('utf8', this.skip(length), this.#at);
  }

  /** The result shares its memory with the response. */
  bytes(): Buffer {
    return this.#buffer.subarray(this.skip(this.#count()), this.#at);
  }

  structs<T>(read: () => T): T[] {
    const items: T[] = [];
    for (let left = this.#count(); left > 0; left--) {
      items.push(read());
      this.endStruct();
    }
    return items;
  }

  skipInt32s(): void {
    this.skip(this.#count() * 4);
  }

  /** Steps over the tagged fields. */
  endStruct(): void {
    for (let left = this.#flexible ? this.varint() : 0; left > 0; left--) {
      this.varint();
      this.skip(this.varint());
    }
  }

  /** Returns where the skipped bytes begin. */
  skip(bytes: number): number {
    if (bytes > this.#buffer.length - this.#at) throw new Malformed('it ends in the middle of a field');
    this.#at += bytes;
    return this.#at - bytes;
  }

  expectEnd(): void {
    if (this.#at < this.#buffer.length) throw new Malformed('bytes follow its last field');
  }

  varint(): number {
    let value = 0;
    for (let shift = 0; shift < 35; shift += 7) {
      const byte = this.int8();
      value |= (byte & 0x7f) << shift;
      if (byte >= 0) return value >>> 0;
    }
    throw new Malformed('a length has more than five bytes');
  }

  #count(): number {
    return Math.max(0, this.#flexible ? this.varint() - 1 : this.int32());
  }
}
