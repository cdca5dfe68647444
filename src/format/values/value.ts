import { isUtf8 } from 'node:buffer';
import { BadRecord } from '../bad-record.ts';

/** Keeps recursion far from the stack's end, where a record's fate would depend on the caller. */
export const MAX_DEPTH = 100;

export function tooDeep(): BadRecord {
  return new BadRecord(`is nested more than ${MAX_DEPTH} deep`);
}

/** A number that a double might round, as its decimal text. */
export class Exact {
  readonly text: string;

  constructor(text: string) {
    this.text = text;
  }
}

export type TimeKind = 'date' | 'timestamp' | 'timestamp_ntz';

/** A time whose schema says what it is. All but a `timestamp` count from 1970 on a wall clock. */
export class Moment {
  readonly kind: TimeKind;
  readonly micros: bigint;

  constructor(kind: TimeKind, micros: bigint) {
    this.kind = kind;
    this.micros = micros;
  }
}

export interface Struct {
  [name: string]: Value;
}

/** What a record holds, as its producer wrote it. */
export type Value = null | boolean | number | string | Exact | Moment | Buffer | Value[] | Struct;

export function isStruct(value: Value): value is Struct {
  return typeof value === 'object' && value !== null && Object.getPrototypeOf(value) === Object.prototype;
}

export function setField(struct: Struct, name: string, value: Value): void {
  if (name === '__proto__')
    Object.defineProperty(struct, name, { value, enumerable: true, configurable: true });
  else struct[name] = value;
}

/** Finds `a.b` as the field b of a, or else as one field with a dot in its name. Null if it is missing. */
export function fieldGetter(path: string): (value: Value) => Value {
  const get = structFieldGetter(path);
  return (value) => (isStruct(value) ? get(value) : null);
}

/** The same, for a caller that has checked its struct once for all fields. */
export function structFieldGetter(path: string): (struct: Struct) => Value {
  const names = path.split('.');
  // Only a name that every object inherits needs the slower look.
  if (names.length === 1 && !(path in Object.prototype)) return (struct) => struct[path] ?? null;
  return (struct) => names.reduce<Value>(fieldOf, struct) ?? fieldOf(struct, path);
}

function fieldOf(value: Value, name: string): Value {
  return isStruct(value) && Object.hasOwn(value, name) ? (value[name] ?? null) : null;
}

export function utf8Text(bytes: Buffer, start = 0, end = bytes.length): string {
  const text = bytes.toString('utf8', start, end);
  if (text.includes('\uFFFD') && !isUtf8(bytes.subarray(start, end))) throw new BadRecord('is not UTF-8');
  return text;
}
