import { variableScaleDecimal } from '../../../format/values/cells.ts';
import { numberText } from '../../../format/values/numbers.ts';
import { isBase64 } from '../../../format/values/text.ts';
import { patternReader } from '../../../format/values/time-patterns.ts';
import { isoTime } from '../../../format/values/times.ts';
import { ExactNumber, isStruct, type Struct, type Value } from '../../../format/values/value.ts';
import {
  COLUMN_NAME,
  type ColumnType,
  decimalOrText,
  MAX_PRECISION,
  repeatedName,
} from '../../../job/column-types.ts';
import type { TimeUnit } from '../../../job/schema/layout.ts';
import { unlessBad } from './rows.ts';

/** A column as its values show it. Where they leave a doubt, the type keeps them as they are, and a question asks. */
export interface Inferred {
  readonly type: ColumnType;
  readonly unit?: TimeUnit;
  readonly pattern?: string;
  readonly questions?: readonly string[];
}

export interface Context {
  /** The field's own name, which is the only sign that a number is a time. */
  readonly name: string;
  readonly isCdc: boolean;
  readonly isSchemalessDebezium: boolean;
  /** A field inside a struct can have no pattern of its own. */
  readonly isNested?: boolean;
}

const STRING: ColumnType = { kind: 'string' };
const LONG: ColumnType = { kind: 'long' };
/** An object with more keys than this has data in them, and so is a map. */
const MAX_STRUCT_FIELDS = 50;
const TIME_NAME =
  /(^|_)(ts|time|timestamp|datetime|date|day|dt|at|created|updated|modified|epoch)(_(s|ms|us|ns|millis|micros|nanos))?$/;
const DURATION_NAME = /elapsed|duration|latency|response|request|cpu|wait|total|exec|process|(^|_)(up|run)_/;
const MONEY_NAME = /price|amount|total|cost|balance|fee/;
/** As seconds, these are 2010 and 2032. Later ones could also be a time written as yyyyMMddHH. */
const RECENT_SECONDS = { from: 1.26e9, until: 1.97e9 };
const PER_SECOND: readonly (readonly [TimeUnit, number])[] = [
  ['s', 1],
  ['ms', 1e3],
  ['us', 1e6],
  ['ns', 1e9],
];
/** Text that fits one of these can be nothing else. */
const NAMED_PATTERNS = [
  'dd/MMM/yyyy:HH:mm:ss Z',
  'EEE MMM dd HH:mm:ss Z yyyy',
  'EEE, d MMM yyyy HH:mm:ss Z',
  'EEE, d MMM yyyy HH:mm:ss z',
];
/** These count only under a time's name. With 10 digits or 12, a count since 1970 would look the same. */
const DIGIT_PATTERNS = ['yyyyMMdd', 'yyyyMMddHHmmss', 'yyyyMMddHHmmssSSS'];
const DEBEZIUM_TIME =
  'is it a time? For a DATE, write type: date, unit: d; for a DATETIME, type: timestamp_ntz with unit: ms for up to 3 digits after the seconds, or us for up to 6, but always ms if time.precision.mode is connect';

export function infer(all: readonly Value[], context: Context): Inferred {
  const values = all.filter((value) => value !== null);
  if (values.length === 0) return asking(STRING, 'the sample has no value for it; is this its type?');
  if (values.every((value) => typeof value === 'boolean')) return { type: { kind: 'boolean' } };
  if (values.some(isNumber) && values.every((value) => isNumber(value) || isNotFinite(value)))
    return inferNumbers(values, context);
  if (values.every((value) => typeof value === 'string')) return inferTexts(values, context);
  if (values.every(isStruct)) return inferStructs(values, context);
  if (!values.every((value) => Array.isArray(value)))
    return asking(STRING, 'its values are of several kinds, so they stay text');
  const { type, questions } = infer(values.flat(), { ...context, isNested: true });
  return { type: { kind: 'array', of: type }, questions: questions ?? [] };
}

/** Gives each key's values, in the order in which the keys first come. */
export function valuesByKey(structs: readonly Struct[]): Map<string, Value[]> {
  const byKey = new Map<string, Value[]>();
  for (const [key, value] of structs.values().flatMap((struct) => struct.entries())) {
    if (!byKey.has(key)) byKey.set(key, []);
    byKey.get(key)?.push(value);
  }
  return byKey;
}

export function canNameFields(names: readonly string[]): boolean {
  return (
    names.length > 0 && names.every((name) => COLUMN_NAME.test(name)) && repeatedName(names) === undefined
  );
}

function asking(type: ColumnType, question: string): Inferred {
  return { type, questions: [question] };
}

function isNumber(value: Value): boolean {
  return typeof value === 'number' || value instanceof ExactNumber;
}

/** Kafka Connect writes these in quotes. */
function isNotFinite(value: Value): boolean {
  return value === 'NaN' || value === 'Infinity' || value === '-Infinity';
}

function wordsOf({ name }: Context): string {
  return name.replace(/(?<=[a-z])(?=[A-Z])|\W/g, '_').toLowerCase();
}

function hasTimeName(context: Context): boolean {
  return TIME_NAME.test(wordsOf(context)) && !DURATION_NAME.test(wordsOf(context));
}

function inferStructs(structs: readonly Struct[], context: Context): Inferred {
  const decimals = structs.map((struct) =>
    context.isSchemalessDebezium ? unlessBad(() => variableScaleDecimal(struct)) : undefined,
  );
  if (decimals.every((decimal) => decimal instanceof ExactNumber))
    return inferDecimals(decimals.map(({ text }) => text));
  const byKey = valuesByKey(structs);
  if (byKey.size === 0) return asking(STRING, 'it is an empty object in the sample, so it stays JSON text');
  if (byKey.size > MAX_STRUCT_FIELDS || !canNameFields([...byKey.keys()]))
    return { type: { kind: 'map', of: STRING } };
  const members = Array.from(byKey, ([name, values]) => ({
    name,
    ...infer(values, { ...context, name, isNested: true }),
  }));
  return {
    type: { kind: 'struct', fields: members.map(({ name, type }) => ({ name, type })) },
    questions: members.flatMap(({ name, questions = [] }) =>
      questions.map((question) => `${name}: ${question}`),
    ),
  };
}

function inferNumbers(values: readonly Value[], context: Context): Inferred {
  const texts = values.flatMap((value) => numberText(value) ?? []);
  const isFinite = texts.length === values.length;
  const time = isFinite && !context.isSchemalessDebezium ? evidentTime(texts, context) : undefined;
  if (time) return time;
  if (isFinite && texts.every(fitsLong)) return { type: LONG, questions: timeQuestions(texts, context) };
  if (!texts.every(fitsDouble) || (isFinite && texts.every((text) => /^-?\d+$/.test(text))))
    return isFinite ? inferDecimals(texts) : { type: STRING };
  const money = MONEY_NAME.test(wordsOf(context))
    ? ["is it money? Then write a type such as 'decimal(12,2)'"]
    : [];
  return { type: { kind: 'double' }, questions: [...money, ...timeQuestions(texts, context)] };
}

function fitsLong(text: string): boolean {
  return /^-?\d{1,19}$/.test(text) && BigInt.asIntN(64, BigInt(text)) === BigInt(text);
}

/** A number fits if the nearest double, written with as many digits, is that number again. */
function fitsDouble(text: string): boolean {
  const digitsOf = (number: string): string => number.replace(/e.*|\D/gi, '').replace(/^0+|(?<!0)0+$/g, '');
  const [digits, double] = [digitsOf(text), Number(text)];
  if (digits.length > 17) return false;
  return [String(double), double.toPrecision(digits.length || 1)].some(
    (written) => digitsOf(written) === digits,
  );
}

function inferDecimals(texts: readonly string[]): Inferred {
  const parts = texts.map((text) => /^-?(\d+)(?:\.(\d+))?$/.exec(text));
  const longest = (group: number): number =>
    parts.reduce((most, part) => Math.max(most, part ? (part[group]?.length ?? 0) : Infinity), 0);
  const scale = longest(2);
  if (longest(1) + scale > MAX_PRECISION)
    return asking(STRING, 'no numeric type holds all of its digits, so it stays as it was sent');
  return asking(
    decimalOrText(MAX_PRECISION, scale),
    `the sample has up to ${scale} digits after the point; can there be more?`,
  );
}

function recentUnit(texts: readonly string[]): TimeUnit | undefined {
  const isRecent = (seconds: number): boolean =>
    seconds >= RECENT_SECONDS.from && seconds < RECENT_SECONDS.until;
  return PER_SECOND.find(([, count]) => texts.every((text) => isRecent(Number(text) / count)))?.[0];
}

function evidentTime(texts: readonly string[], context: Context): Inferred | undefined {
  if (!hasTimeName(context)) return undefined;
  const unit = recentUnit(texts);
  if (unit === 'ns')
    return {
      ...asking({ kind: 'timestamp' }, 'digits past microseconds are cut off; does that matter?'),
      unit,
    };
  if (unit) return { type: { kind: 'timestamp' }, unit };
  return texts.every((text) => /^(19|20)\d+$/.test(text))
    ? timeByPattern(texts, DIGIT_PATTERNS, context)
    : undefined;
}

function timeQuestions(texts: readonly string[], context: Context): string[] {
  const isNamed = hasTimeName(context);
  if (context.isSchemalessDebezium) {
    const sizes = texts.map((text) => Math.abs(Number(text)));
    const couldBeTime = isNamed || sizes.some((size) => size >= 1e11 || (size > 10_000 && size < 30_000));
    return couldBeTime && texts.every(fitsLong) ? [DEBEZIUM_TIME] : [];
  }
  const unit = recentUnit(texts);
  if (unit) return [`is it a time? Then write type: timestamp, unit: ${unit}`];
  return isNamed
    ? ['is it a time? Then write type: timestamp or date, with its unit (d, s, ms, us, ns) or its pattern']
    : [];
}

function inferTexts(all: readonly string[], context: Context): Inferred {
  // A column of times reads these as null.
  const texts = all.filter(
    (text) => text !== '' && !(context.isCdc && /^0000-00-00( 00:00:00)?$/.test(text)),
  );
  if (texts.length === 0) return { type: STRING };
  const finite = texts.filter((text) => !/^-?infinity$/.test(text));
  const time = isoTimes(finite, context) ?? timeByPattern(texts, NAMED_PATTERNS, context);
  if (time) return time;
  if (
    context.isSchemalessDebezium &&
    texts.every((text) => text.length % 4 === 0 && isBase64(text) && !text.includes('-'))
  )
    return asking(
      STRING,
      "is it base64? For a DECIMAL, write the database's 'decimal(P,S)' and encoding: base64; for binary data, type: bytes",
    );
  if (texts.every((text) => /^\d+$/.test(text)))
    return evidentTime(texts, context) ?? { type: STRING, questions: timeQuestions(texts, context) };
  const isTimeLike = texts.every(
    (text) => /^\d\d?[-/.]\d\d?[-/.]\d{4}\b/.test(text) || (hasTimeName(context) && /\d{4}/.test(text)),
  );
  return isTimeLike
    ? asking(
        STRING,
        'is it a time? Then write type: timestamp or date, with a pattern such as dd/MM/yyyy or MM/dd/yyyy',
      )
    : { type: STRING };
}

function isoTimes(texts: readonly string[], { isSchemalessDebezium }: Context): Inferred | undefined {
  const kinds = new Set(
    texts.map((text) => {
      const kind = unlessBad(() => isoTime(text.replace(/^(.{10})Z$/, '$1')))?.kind;
      return kind && text.length <= 11 ? 'date' : kind;
    }),
  );
  const [kind] = kinds;
  if (!kind || kinds.has(undefined)) return undefined;
  if (kinds.size > 1)
    return asking(
      STRING,
      'its times are written in several ways; if those with no zone are in format.timeZone, write type: timestamp',
    );
  const questions = [
    ...(texts.some((text) => /[.,]\d{6}0*[1-9]/.test(text))
      ? ['digits past microseconds are cut off; does that matter?']
      : []),
    ...(isSchemalessDebezium && kind === 'timestamp'
      ? ["has the database's column no zone? Then write type: timestamp_ntz"]
      : []),
  ];
  return { type: { kind }, questions };
}

function timeByPattern(
  texts: readonly string[],
  patterns: readonly string[],
  { isNested }: Context,
): Inferred | undefined {
  for (const pattern of isNested ? [] : patterns) {
    const read = patternReader(pattern);
    const kind = unlessBad(() => texts.map(read))?.[0]?.kind;
    if (kind) return { type: { kind: pattern.includes('H') ? kind : 'date' }, pattern };
  }
  return undefined;
}
