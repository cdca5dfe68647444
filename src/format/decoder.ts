import type { Format } from '../checkpoint/writer-config.ts';
import { type ColumnType, parseColumnType } from '../job/column-types.ts';
import { BadRecord } from './bad-record.ts';
import { parseJson, textOf } from './inputs/json.ts';
import { type AvroInput, FRAME_BYTES, type Schemas } from './inputs/schemas.ts';
import { type Payload, type RecordView, valueOf } from './record.ts';
import { type Table, typedTable, wholeJsonTable } from './rows/table.ts';
import type { TimeRules } from './values/times.ts';
import { utf8Text, type Value } from './values/value.ts';

/** A value takes many times its size on the heap while it is parsed. */
const MAX_PARSED_BYTES = 16 * 2 ** 20;

export interface DecoderOptions {
  readonly format: Format;
  readonly rules: TimeRules;
  readonly schemas: Schemas;
  /** The directory depends on the value's fields, whether or not the row does. */
  readonly needsFields: boolean;
}

/** Reads one record after another, and makes the row of the latest. Its methods throw `BadRecord`. */
export class Decoder {
  /** Undefined for a tombstone, and for a value that needs no parsing. */
  value: Value | undefined;
  /** Of the latest row. Undefined for `lines`. */
  table: Table | undefined;
  readonly #options: DecoderOptions;
  readonly #input: NonNullable<Format['input']>;
  /** For the values that bring no schema of their own. */
  readonly #table: Table | undefined;
  readonly #avroTables = new WeakMap<AvroInput, Table>();
  #avro: AvroInput | undefined;
  #json = '';

  constructor(options: DecoderOptions) {
    const { format, rules } = options;
    this.#options = options;
    this.#input = format.input ?? (format.type === 'lines' ? 'bytes' : 'json');
    if (format.type === 'lines') return;
    const type = declaredType(format, this.#input);
    this.#table = !type && format.type === 'json' ? wholeJsonTable(format) : typedTable(format, type, rules);
  }

  /** A value goes into its file unread. */
  get isIdle(): boolean {
    return !this.#table && this.#input === 'bytes' && !this.#options.needsFields;
  }

  /** False if its schema must be loaded first. */
  read(record: RecordView, nowMs: number): boolean {
    const bytes = valueOf(record);
    this.value = this.#avro = undefined;
    if (!bytes || (this.#isWhole && !this.#options.needsFields)) return true;
    if (bytes.length > MAX_PARSED_BYTES) throw new BadRecord('has more than 16 MiB');
    const isFramed = this.#input === 'registry';
    const reading = isFramed ? this.#options.schemas.readingOf(bytes, nowMs) : 'json';
    if (!reading) return false;
    const body = isFramed ? bytes.subarray(FRAME_BYTES) : bytes;
    if (reading === 'json') this.value = parseJson((this.#json = textOf(body)));
    else this.value = (this.#avro = reading).decode(body);
    return true;
  }

  /** Of the record that was just read. */
  rowOf(record: RecordView): Payload {
    const value = this.#isWhole ? this.#whole(record) : this.value;
    this.table = this.#tableFor(value);
    return this.table?.rowOf(record, value, this.#json) ?? record;
  }

  get #isWhole(): boolean {
    return this.#input === 'bytes' || this.#input === 'text';
  }

  #whole(record: RecordView): Value | undefined {
    const bytes = valueOf(record) ?? undefined;
    return bytes && this.#input === 'text' ? utf8Text(bytes) : bytes;
  }

  #tableFor(value: Value | undefined): Table | undefined {
    const { format, rules } = this.#options;
    if (!this.#table || format.fields || this.#input !== 'registry' || value === undefined)
      return this.#table;
    if (!this.#avro) {
      if (format.type === 'json') return this.#table;
      throw new BadRecord('has a JSON Schema, so its columns must be named in format.fields');
    }
    const table = this.#avroTables.get(this.#avro) ?? typedTable(format, this.#avro.type(), rules);
    this.#avroTables.set(this.#avro, table);
    return table;
  }
}

function declaredType({ fields }: Format, input: Format['input']): ColumnType | undefined {
  if (input === 'bytes' || input === 'text') return { kind: input === 'text' ? 'string' : 'bytes' };
  return (
    fields && {
      kind: 'struct',
      fields: fields.map((field) => ({ ...field, type: parseColumnType(field.type) })),
    }
  );
}
