import type { Column, ColumnType, DecimalType, ScalarKind } from '../../job/column-types.ts';
import { BadRecord, within } from '../bad-record.ts';
import { scaled, toDouble, toFloat, toInteger } from './numbers.ts';
import { toText } from './text.ts';
import { DAY_MS } from './time-zone.ts';
import { millisOf, type TimeRules, toMicros } from './times.ts';
import { isStruct, type Struct, structFieldGetter, type Value } from './value.ts';

/**
 * A value that fits its column, so that writing it cannot fail. A date counts days, a timestamp microseconds
 * and a decimal its last digit. A struct is a list of its fields, and a map a list of pairs.
 */
export type Cell = null | boolean | number | bigint | string | Buffer | Cell[];

export type Converter = (value: Value) => Cell;

export interface Field extends Column {
  readonly from?: string | undefined;
  readonly required?: boolean | undefined;
  readonly unit?: TimeRules['unit'];
}

export interface CellRules extends TimeRules {
  /** Counts one row's fields. A long list of `{}` takes few bytes, and a cell for every field of its type. */
  readonly tally?: { fields: number };
}

const MAX_FIELDS = 2_000_000;
const BASE64 = /^[\w+/-]*={0,2}$/;

const SCALARS: Record<ScalarKind, (value: Value, rules: TimeRules) => Cell> = {
  boolean: toBoolean,
  int: (value) => toInteger(value, 32),
  long: (value) => toInteger(value, 64),
  float: toFloat,
  double: toDouble,
  string: toText,
  bytes: toBytes,
  date: (value, rules) => Math.floor(millisOf(toMicros(value, 'date', rules)) / DAY_MS),
  timestamp: (value, rules) => toMicros(value, 'timestamp', rules),
  timestamp_ntz: (value, rules) => toMicros(value, 'timestamp_ntz', rules),
};

export function converter(type: ColumnType, rules: CellRules): Converter {
  const convert = presentConverter(type, rules);
  // Forms and spreadsheets send "" for a number or a time that was left out.
  const isEmptyNull = type.kind !== 'string' && type.kind !== 'bytes';
  return (value) => (value === null || (isEmptyNull && value === '') ? null : convert(value));
}

export function structConverter(fields: readonly Field[], rules: CellRules): (value: Value) => Cell[] {
  const converters = fields.map((field) => fieldConverter(field, rules));
  return (value) => {
    if (!isStruct(value)) throw new BadRecord('is not an object');
    if (rules.tally && (rules.tally.fields += fields.length) > MAX_FIELDS)
      throw new BadRecord(`would have more than ${MAX_FIELDS} fields`);
    return converters.map((convert) => convert(value));
  };
}

function fieldConverter(
  { name, type, from = name, required, unit }: Field,
  rules: CellRules,
): (struct: Struct) => Cell {
  const get = structFieldGetter(from);
  const convert = converter(type, { ...rules, unit: unit ?? rules.unit });
  return (struct) => {
    try {
      const cell = convert(get(struct));
      if (cell === null && required) throw new BadRecord('is missing');
      return cell;
    } catch (error) {
      throw within(from, error);
    }
  };
}

function presentConverter(type: ColumnType, rules: CellRules): Converter {
  switch (type.kind) {
    case 'decimal':
      return decimalConverter(type);
    case 'struct':
      return structConverter(type.fields, rules);
    case 'array': {
      const convert = converter(type.of, rules);
      return (value) => {
        if (!Array.isArray(value)) throw new BadRecord('is not a list');
        return value.map(convert);
      };
    }
    case 'map': {
      const convert = converter(type.of, rules);
      return (value) => {
        if (!isStruct(value)) throw new BadRecord('is not an object');
        return Object.entries(value).map(([key, member]) => [toText(key), convert(member)]);
      };
    }
    default: {
      const convert = SCALARS[type.kind];
      return (value) => convert(value, rules);
    }
  }
}

function decimalConverter({ precision, scale }: DecimalType): Converter {
  const bound = 10n ** BigInt(precision);
  return (value) => {
    const { whole, isExact } = scaled(value, scale);
    if (!isExact) throw new BadRecord(`has more than ${scale} digits after the point`);
    if (whole >= bound || whole <= -bound) throw new BadRecord(`does not fit decimal(${precision},${scale})`);
    return whole;
  };
}

function toBoolean(value: Value): boolean {
  if (typeof value === 'boolean') return value;
  const text =
    typeof value === 'string' || typeof value === 'number' ? String(value).trim().toLowerCase() : '';
  if (!['true', 'false', '1', '0'].includes(text)) throw new BadRecord('is neither true nor false');
  return text === 'true' || text === '1';
}

function toBytes(value: Value): Buffer {
  if (Buffer.isBuffer(value)) return value;
  if (typeof value !== 'string' || !BASE64.test(value) || value.length % 4 === 1)
    throw new BadRecord('is not base64');
  return Buffer.from(value, 'base64');
}
