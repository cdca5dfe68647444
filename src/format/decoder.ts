import { isUtf8 } from 'node:buffer';
import type { Format, WriterConfig } from '../checkpoint/writer-config.ts';
import { type Column, type ColumnType, parseColumnType } from '../job/column-types.ts';
import { BadRecord, within } from './bad-record.ts';
import { parseJson, textOf } from './inputs/json.ts';
import { type AvroInput, FRAME_BYTES, type Schemas } from './inputs/schemas.ts';
import { type Payload, type RecordView, valueOf } from './record.ts';
import { type Table, typedTable, wholeJsonTable } from './rows/table.ts';
import { toText } from './values/text.ts';
import { TimeZone } from './values/time-zone.ts';
import { millisOf, type TimeRules, toMicros } from './values/times.ts';
import { fieldGetter, utf8Text, type Value } from './values/value.ts';

/** A value takes many times its size on the heap while it is parsed. */
const MAX_PARSED_BYTES = 16 * 2 ** 20;

/** One row of a file. It is valid until the next call of `decode`. */
export interface Row extends Payload {
  readonly columns: readonly Column[];
  /** Rows with different variants cannot share a file. */
  readonly variant: string | undefined;
  /** The time in the field that `partitioning.timeFrom` names. A tombstone has none. */
  readonly timeMs: number | undefined;
  /**
   * The unescaped text of each `{field:…}` of the layout, in order. A null or missing field is empty, and bytes
   * that are not UTF-8 are written as `0x…`.
   */
  readonly fieldTexts: readonly string[];
}

type DecoderConfig = Pick<WriterConfig, 'format' | 'partitioning'>;

export type DropCause = 'tombstone';

export type Decoded =
  /** There is at least one row. `keyText`, if present, replaces the raw key in `{key}`. */
  | { readonly kind: 'rows'; readonly rows: readonly Row[]; readonly keyText?: string }
  | { readonly kind: 'dropped'; readonly cause: DropCause }
  | { readonly kind: 'bad'; readonly fault: string }
  /** The caller must await `schemas.load()`, and then decode the same record again. */
  | { readonly kind: 'needsSchema' };

export interface Decoder {
  /** Every record's value is its one row, unread, so a caller may leave `decode` out. */
  readonly isPassThrough: boolean;
  decode(record: RecordView, nowMs: number): Decoded;
}

export function createDecoder(config: DecoderConfig, schemas: Schemas): Decoder {
  return new ValueDecoder(config, schemas);
}

/** A record's value after parsing. It is undefined for a tombstone, and where nothing needs it parsed. */
interface Parsed {
  readonly value?: Value;
  readonly json?: string;
  readonly avro?: AvroInput;
}

class ValueDecoder implements Decoder {
  readonly #format: Format;
  readonly #schemas: Schemas;
  readonly #rules: TimeRules;
  readonly #input: NonNullable<Format['input']>;
  readonly #tombstones: NonNullable<Format['tombstones']>;
  /** The row holds the value as one piece of bytes or text. */
  readonly #isWhole: boolean;
  readonly #needsParsing: boolean;
  readonly #readTime: ((value: Value) => number) | undefined;
  readonly #readFields: ((value: Value) => string)[];
  /** This table serves the values that bring no schema of their own. `lines` has none. */
  readonly #table: Table | undefined;
  readonly #avroTables = new WeakMap<AvroInput, Table>();

  constructor({ format, partitioning }: DecoderConfig, schemas: Schemas) {
    const { layout, timeZone } = partitioning;
    const paths = [...layout.matchAll(/\{field:([^}]*)\}/g)].map(([, path = '']) => path);
    const isLines = format.type === 'lines';
    this.#format = format;
    this.#schemas = schemas;
    this.#rules = { zone: new TimeZone(format.timeZone ?? timeZone) };
    this.#input = format.input ?? (isLines ? 'bytes' : 'json');
    this.#tombstones = format.tombstones ?? (isLines ? 'keep' : 'drop');
    this.#readTime = timeReader({ format, partitioning }, this.#rules);
    this.#readFields = paths.map((path) => fieldReader(path, fieldText));
    this.#isWhole = this.#input === 'bytes' || this.#input === 'text';
    this.#needsParsing = !this.#isWhole || this.#readTime !== undefined || paths.length > 0;
    this.#table = declaredTable(format, this.#input, this.#rules);
  }

  get isPassThrough(): boolean {
    return !this.#table && this.#input === 'bytes' && !this.#needsParsing && this.#tombstones === 'keep';
  }

  decode(record: RecordView, nowMs: number): Decoded {
    if (record.valueLength < 0 && this.#tombstones !== 'keep') {
      return this.#tombstones === 'drop'
        ? { kind: 'dropped', cause: 'tombstone' }
        : { kind: 'bad', fault: 'the record is a tombstone' };
    }
    try {
      const parsed = this.#parse(record, nowMs);
      return parsed ? { kind: 'rows', rows: [this.#rowOf(record, parsed)] } : { kind: 'needsSchema' };
    } catch (error) {
      if (!(error instanceof BadRecord)) throw error;
      return { kind: 'bad', fault: error.message };
    }
  }

  /** Gives undefined if the value's schema must be loaded first. */
  #parse(record: RecordView, nowMs: number): Parsed | undefined {
    const bytes = valueOf(record);
    if (!bytes || !this.#needsParsing) return {};
    if (bytes.length > MAX_PARSED_BYTES) throw new BadRecord('has more than 16 MiB');
    const isFramed = this.#input === 'registry';
    const reading = isFramed ? this.#schemas.readingOf(bytes, nowMs) : 'json';
    const body = isFramed ? bytes.subarray(FRAME_BYTES) : bytes;
    if (reading !== 'json') return reading && { value: reading.decode(body), avro: reading };
    const json = textOf(body);
    return { value: parseJson(json), json };
  }

  #rowOf(record: RecordView, { value, json = '', avro }: Parsed): Row {
    const timeMs = value === undefined ? undefined : this.#readTime?.(value);
    const fieldTexts = this.#readFields.map((read) => read(value ?? null));
    const content = this.#isWhole ? this.#whole(record) : value;
    const table = content === undefined ? this.#table : this.#tableFor(avro);
    const { bytes, valueStart, valueLength } = table?.rowOf(record, content, json) ?? record;
    const columns = table?.columns ?? [];
    return { bytes, valueStart, valueLength, columns, variant: table?.variant, timeMs, fieldTexts };
  }

  #whole(record: RecordView): Value | undefined {
    const bytes = valueOf(record) ?? undefined;
    return bytes && this.#input === 'text' ? utf8Text(bytes) : bytes;
  }

  #tableFor(avro: AvroInput | undefined): Table | undefined {
    const format = this.#format;
    if (!this.#table || format.fields || this.#input !== 'registry') return this.#table;
    if (!avro) {
      if (format.type === 'json') return this.#table;
      throw new BadRecord('has a JSON Schema, so its columns must be named in format.fields');
    }
    const table = this.#avroTables.get(avro) ?? typedTable(format, avro.type(), this.#rules);
    this.#avroTables.set(avro, table);
    return table;
  }
}

function declaredTable(format: Format, input: Format['input'], rules: TimeRules): Table | undefined {
  if (format.type === 'lines') return undefined;
  const type = declaredType(format, input);
  return !type && format.type === 'json' ? wholeJsonTable(format) : typedTable(format, type, rules);
}

function declaredType({ fields }: Format, input: Format['input']): ColumnType | undefined {
  if (input === 'bytes' || input === 'text') return { kind: input === 'text' ? 'string' : 'bytes' };
  const typed = fields?.map((field) => ({ ...field, type: parseColumnType(field.type) }));
  return typed && { kind: 'struct', fields: typed };
}

function timeReader(
  { format, partitioning: { layout, timeFrom } }: DecoderConfig,
  rules: TimeRules,
): ((value: Value) => number) | undefined {
  const path = /^field:(.*)/s.exec(timeFrom)?.[1];
  if (path === undefined || !layout.includes('{time:')) return undefined;
  const withUnit = { ...rules, unit: format.fields?.find(({ name, from = name }) => from === path)?.unit };
  return fieldReader(path, (time) => {
    if (time === null) throw new BadRecord('is missing, and partitioning.timeFrom needs it');
    return millisOf(toMicros(time, 'timestamp', withUnit));
  });
}

function fieldText(field: Value): string {
  return Buffer.isBuffer(field) && !isUtf8(field) ? `0x${field.toString('hex')}` : toText(field ?? '');
}

function fieldReader<Result>(path: string, convert: (field: Value) => Result): (value: Value) => Result {
  const get = fieldGetter(path);
  return (value) => {
    try {
      return convert(get(value));
    } catch (error) {
      throw within(path, error);
    }
  };
}
