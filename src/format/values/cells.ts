import type { Column, ColumnType, DecimalType, ScalarKind } from '../../job/column-types.ts';
import type { TimeUnit } from '../../job/schema/layout.ts';
import { BadRecord, within } from '../bad-record.ts';
import { embeddedJson } from './json.ts';
import { decimalValue, numberText, scaled, toDouble, toFloat, toInteger } from './numbers.ts';
import { type Getter, getterOf, keyGetter } from './paths.ts';
import { isBase64, jsonText, toBytes, toText } from './text.ts';
import { patternReader } from './time-patterns.ts';
import { type TimeRules, toDays, toMicros } from './times.ts';
import { ExactNumber, isStruct, rawOf, UnionValue, type Value } from './value.ts';

/**
 * A value that fits its column, so that writing it cannot fail. A date counts days, a timestamp microseconds
 * and a decimal its last digit. A struct is a list of its fields, and a map a list of pairs.
 */
export type Cell = null | boolean | number | bigint | string | Buffer | Cell[];

export type Converter = (value: Value) => Cell;

/** Counts how often in a row a path has found nothing. */
export interface MissCounter {
  misses: number;
  hasMatched: boolean;
}

/** A column, or a field of a struct, with what the job says about reading it. */
export interface Field extends Column {
  readonly from?: string | undefined;
  readonly required?: boolean | undefined;
  readonly unit?: TimeUnit | undefined;
  readonly pattern?: string | undefined;
  readonly encoding?: 'base64' | 'text' | undefined;
  /** Only the fields that the job declares have one. */
  readonly counter?: MissCounter | undefined;
}

export interface CellRules extends TimeRules {
  readonly encoding?: Field['encoding'];
  /** The job is `cdc`, where MySQL's zero date means null. */
  readonly hasZeroDates?: boolean | undefined;
  /** Counts one record's fields, since a long list of `{}` takes few bytes and a cell for every field of its type. */
  readonly tally: { fields: number };
}

export const MAX_FIELDS = 2_000_000;
const ZERO_DATE = /^0000-00-00([ T]00:00:00(\.0+)?)?$/;
const NUMERIC = new Set(['int', 'long', 'float', 'double', 'decimal']);
const TIMES = new Set(['date', 'timestamp', 'timestamp_ntz']);

const SCALARS: Record<ScalarKind, (value: Value, rules: TimeRules) => Cell> = {
  boolean: toBoolean,
  int: (value) => toInteger(value, 32),
  long: (value) => toInteger(value, 64),
  float: toFloat,
  double: toDouble,
  string: toText,
  bytes: toBytes,
  date: toDays,
  timestamp: (value, rules) => toMicros(value, 'timestamp', rules),
  timestamp_ntz: (value, rules) => toMicros(value, 'timestamp_ntz', rules),
};

export function converter(type: ColumnType, rules: CellRules): Converter {
  const convert = presentConverter(type, rules);
  // Forms and spreadsheets send "" for a number or a time that was left out.
  const isEmptyNull = type.kind !== 'string' && type.kind !== 'bytes';
  const isZeroNull = rules.hasZeroDates && TIMES.has(type.kind);
  return (value) => {
    if (value === null || (isEmptyNull && value === '')) return null;
    return isZeroNull && typeof value === 'string' && ZERO_DATE.test(value) ? null : convert(value);
  };
}

/** The rules for one field, and for all that is nested in it. */
export function rulesFor(
  { from = '', unit, pattern, encoding }: Omit<Field, keyof Column>,
  rules: CellRules,
): CellRules {
  return {
    ...rules,
    unit: unit ?? rules.unit,
    readPattern: pattern === undefined ? rules.readPattern : patternReader(pattern),
    encoding: encoding ?? rules.encoding,
    // Outside the changed row, Debezium's times are ordinary instants.
    isSchemalessDebezium: rules.isSchemalessDebezium && !/^\$\.(?!before|after)/.test(from),
  };
}

/** `root` is the record's whole value, for the paths that start with `$`. */
export function structConverter(
  fields: readonly Field[],
  rules: CellRules,
): (value: Value, root?: Value) => Cell[] {
  const converters = fields.map((field) => fieldConverter(field, rules));
  const mustBeObject = needsObject(fields, rules);
  return (value, root = value) => {
    if (mustBeObject && !isStruct(value) && !(value instanceof UnionValue))
      throw new BadRecord('is not an object');
    if ((rules.tally.fields += fields.length) > MAX_FIELDS)
      throw new BadRecord(`would have more than ${MAX_FIELDS} fields`);
    return converters.map((convert) => convert(value, root));
  };
}

/** A row may be a list or a scalar only if no column looks for a key in it. */
export function needsObject(fields: readonly Field[], { version }: TimeRules): boolean {
  return !version.hasFullPaths || fields.some(({ from = '' }) => !/^(\.$|\$|\[)/.test(from));
}

export function counting(get: Getter, counter: MissCounter | undefined): Getter {
  if (!counter) return get;
  return (row, root) => {
    const value = get(row, root);
    countMiss(counter, value === undefined);
    return value;
  };
}

export function countMiss(counter: MissCounter, isMiss: boolean): void {
  counter.misses = isMiss ? counter.misses + 1 : 0;
  if (!isMiss) counter.hasMatched = true;
}

function fieldConverter(field: Field, rules: CellRules): (row: Value, root: Value) => Cell {
  const { name, type, from = name, required, counter } = field;
  // A name from a schema is one key, whatever characters it has.
  const isKey = field.from === undefined && rules.version.hasFullPaths;
  const get = counting(isKey ? keyGetter(name) : getterOf(from, rules.version), counter);
  const convert = converter(type, rulesFor(field, rules));
  return (row, root) => {
    try {
      const cell = convert(get(row, root) ?? null);
      if (cell === null && required) throw new BadRecord('is missing');
      return cell;
    } catch (error) {
      throw within(from, error);
    }
  };
}

function presentConverter(type: ColumnType, rules: CellRules): Converter {
  if (type.kind === 'struct' || 'of' in type) {
    const convert = containerConverter(type, rules);
    return rules.version.hasFullPaths ? (value) => convert(embeddedJson(rawOf(value))) : convert;
  }
  if (type.kind === 'string' && type.isJson) return jsonText;
  const convert = type.kind === 'decimal' ? decimalConverter(type) : SCALARS[type.kind];
  if (!NUMERIC.has(type.kind)) return (value) => convert(value, rules);
  return (value) => convert(decodedNumber(value, type, rules), rules);
}

function containerConverter(
  type: Extract<ColumnType, { of: unknown } | { fields: unknown }>,
  rules: CellRules,
): Converter {
  if (type.kind === 'struct') return structConverter(type.fields, rules);
  const convert = converter(type.of, rules);
  if (type.kind === 'array') {
    return (value) => {
      if (!Array.isArray(value)) throw new BadRecord('is not a list');
      return value.map(convert);
    };
  }
  return (value) => {
    const map = value instanceof UnionValue ? value.value : value;
    if (!isStruct(map)) throw new BadRecord('is not an object');
    return Array.from(map, ([key, member]) => [toText(key), convert(member)]);
  };
}

/** Reads the forms in which Kafka Connect sends a decimal. Any other value comes back as it is. */
function decodedNumber(value: Value, type: ColumnType, rules: CellRules): Value {
  if (typeof value !== 'string' && !Buffer.isBuffer(value))
    return rules.version.readsAllLogicalTypes ? (variableScaleDecimal(value) ?? value) : value;
  if (rules.encoding === 'base64' && type.kind === 'decimal') return decimalValue(toBytes(value), type.scale);
  if (typeof value === 'string' && rules.encoding === undefined) assertNotBase64(value, type, rules);
  return value;
}

/** The base64 of a decimal can be all digits: Debezium sends -26588.24 as "1234". */
function assertNotBase64(text: string, { kind }: ColumnType, { isSchemalessDebezium }: CellRules): void {
  const isDoubtful = isSchemalessDebezium
    ? text !== 'Infinity'
    : kind === 'decimal' && numberText(text) === undefined;
  if (!isDoubtful || text.length % 4 !== 0 || !isBase64(text)) return;
  const asBase64 = "give the field encoding: base64 and the decimal type of the database's column";
  throw new BadRecord(
    isSchemalessDebezium
      ? `could be a decimal as base64, which is Debezium's default, or as text; ${asBase64}, or encoding: text if decimal.handling.mode is string`
      : `is not a number; if it is a decimal from Kafka Connect, ${asBase64}`,
  );
}

/** Debezium sends a number whose column has no fixed scale as `{scale, value}`. */
export function variableScaleDecimal(value: Value): Value | undefined {
  if (!isStruct(value) || value.size !== 2) return undefined;
  const [scale, digits] = [value.get('scale'), value.get('value')];
  return typeof scale === 'number' && Number.isInteger(scale) && digits
    ? decimalValue(toBytes(digits), scale)
    : undefined;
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
  // A short number counts by its value, so 1.0 is true as well.
  const number =
    value instanceof ExactNumber && /^[^eE]{1,15}$/.test(value.text) ? Number(value.text) : value;
  const text =
    typeof number === 'string' || typeof number === 'number' ? String(number).trim().toLowerCase() : '';
  if (!['true', 'false', '1', '0'].includes(text)) throw new BadRecord('is neither true nor false');
  return text === 'true' || text === '1';
}
