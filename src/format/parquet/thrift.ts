import { invariant } from '../../platform/errors.ts';
import type { Bytes } from '../scratch.ts';

// These are the types of Thrift's compact protocol that Parquet's metadata uses.
const STOP = 0;
export const TRUE = 1;
export const FALSE = 2;
export const I32 = 5;
export const I64 = 6;
export const BINARY = 8;
const LIST = 9;
export const STRUCT = 12;

/** A list of this many items or more has its length in a varint of its own. */
const LONG_LIST = 15;

/** Writes Thrift's compact protocol. The fields of a struct must be written in the order of their ids. */
export class ThriftWriter {
  readonly out: Bytes;
  #lastId: number;

  /** `lastId` is for continuing a struct whose earlier fields were written by someone else. */
  constructor(out: Bytes, lastId = 0) {
    this.out = out;
    this.#lastId = lastId;
  }

  boolean(id: number, value: boolean): void {
    this.#field(id, value ? TRUE : FALSE);
  }

  i32(id: number, value: number | undefined): void {
    if (value === undefined) return;
    this.#field(id, I32);
    this.integerItem(value);
  }

  i64(id: number, value: number | undefined): void {
    if (value === undefined) return;
    this.#field(id, I64);
    this.integerItem(value);
  }

  binary(id: number, bytes: Uint8Array): void {
    this.#field(id, BINARY);
    this.binaryItem(bytes);
  }

  struct(id: number, writeFields?: () => void): void {
    this.#field(id, STRUCT);
    this.structItem(writeFields);
  }

  /** Starts a list, whose items the caller writes next. */
  list(id: number, type: number, length: number): void {
    this.#field(id, LIST);
    this.out.byte((Math.min(length, LONG_LIST) << 4) | type);
    if (length >= LONG_LIST) this.out.varint(length);
  }

  /** Parquet's metadata has no negative numbers, so the zigzag encoding is a doubling. */
  integerItem(value: number): void {
    this.out.varint(2 * value);
  }

  binaryItem(bytes: Uint8Array): void {
    this.out.varint(bytes.length);
    this.out.append(bytes);
  }

  structItem(writeFields?: () => void): void {
    const outerId = this.#lastId;
    this.#lastId = 0;
    writeFields?.();
    this.endStruct();
    this.#lastId = outerId;
  }

  endStruct(): void {
    this.out.byte(STOP);
  }

  #field(id: number, type: number): void {
    const step = id - this.#lastId;
    this.out.byte(step > 15 ? type : (step << 4) | type);
    if (step > 15) this.integerItem(id);
    this.#lastId = id;
  }
}

/** Finds places in Thrift that this package wrote, without making objects of it. */
export class ThriftReader {
  readonly #bytes: Uint8Array;
  at = 0;

  constructor(bytes: Uint8Array) {
    this.#bytes = bytes;
  }

  /** Walks a struct. `read` gets each field's id and start, and returns false to have its value skipped. */
  struct(read?: (id: number, start: number) => boolean): void {
    for (let id = 0, start = this.at, head; (head = this.#byte()) !== STOP; start = this.at) {
      id = head >> 4 === 0 ? this.integer() : id + (head >> 4);
      if (!read?.(id, start)) this.#skip(head & 15);
    }
  }

  /** Walks a list, and gives its length. */
  list(readItem?: () => void): number {
    const head = this.#byte();
    const length = head >> 4 === LONG_LIST ? this.varint() : head >> 4;
    for (let left = length; left > 0; left--) {
      if (readItem) readItem();
      else if ((head & 15) <= FALSE) this.#byte();
      else this.#skip(head & 15);
    }
    return length;
  }

  integer(): number {
    return this.varint() / 2;
  }

  varint(): number {
    let number = 0;
    for (let scale = 1, byte = 0x80; byte >= 0x80; scale *= 0x80) {
      byte = this.#byte();
      number += (byte & 0x7f) * scale;
    }
    return number;
  }

  #skip(type: number): void {
    if (type === STRUCT) this.struct();
    else if (type === LIST) this.list();
    else if (type === I32 || type === I64) this.varint();
    else if (type === BINARY) {
      const length = this.varint();
      this.at += length;
    } else invariant(type === TRUE || type === FALSE, 'a stored footer has only the types that we write');
  }

  #byte(): number {
    const byte = this.#bytes[this.at++];
    invariant(byte !== undefined, 'a stored footer is whole');
    return byte;
  }
}
