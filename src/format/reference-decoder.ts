import type { Format } from '../checkpoint/writer-config.ts';
import type { ColumnType } from '../job/column-types.ts';
import { BadRecord, naming } from './bad-record.ts';
import type { Decoded, DecoderConfig, DropCause, Row } from './decoder.ts';
import { Filter } from './filter.ts';
import { MIXED_TEXT } from './inputs/logical-types.ts';
import { type Encoding, keyReaderOf, type Reader, valueReaderOf } from './inputs/reader.ts';
import type { Content, Schemas } from './inputs/schemas.ts';
import { keyOf, payloadOf, type RecordView, valueOf } from './record.ts';
import { directoryText, LayoutFields } from './rows/layout-fields.ts';
import { type Split, type Splitter, splitterOf } from './rows/splitter.ts';
import type { Table } from './rows/table.ts';
import { Tables } from './rows/tables.ts';
import { PathWatcher } from './unmatched.ts';
import type { CellRules } from './values/cells.ts';
import { forgetEmbeddedJson } from './values/json.ts';
import { TimeZone } from './values/time-zone.ts';
import { utf8Text, type Value } from './values/value.ts';
import { DECODER_VERSIONS } from './versions.ts';

/** A path that starts with `$` can repeat a large part of the value in each row. */
const MAX_BYTES_OF_ROWS = 32 * 2 ** 20;
const NEEDS_SCHEMA = { kind: 'needsSchema' } as const;

/** A record's key. Its value is undefined unless `format.keyType` has it read as JSON or through the registry. */
export interface Key {
  readonly value?: Value;
  readonly type?: ColumnType | undefined;
  /** `{key}` shows this in a directory. */
  readonly text?: string | undefined;
}

const RAW_KEY: Key = {};

/** One record, as far as it has been read. A tombstone, and a value that nothing looks into, have no content. */
interface Reading {
  readonly record: RecordView;
  readonly key: Key;
  readonly content: Content | undefined;
}

/** The values that become rows, or why there are none. An undefined row is a tombstone or an unparsed value. */
type Selection = { readonly rows: readonly (Value | undefined)[]; readonly type: Split['type'] } | DropCause;

const ONE_UNPARSED_ROW: Selection = { rows: [undefined], type: () => undefined };
/** In `lines`, the row is the record's value. */
const NO_TABLE: Table = { columns: [], variant: undefined, isVerbatim: true, rowOf: (record) => record };

/** Reads a record into values, and those into rows, in the plainest way. Its methods throw `BadRecord`. */
export class ReferenceDecoder {
  readonly isPassThrough: boolean;
  readonly watcher: PathWatcher;
  readonly layout: LayoutFields;
  /** A job of `lines` has no tables, since its row is the record's value. */
  readonly tables: Tables | undefined;
  readonly valueReader: Reader;
  readonly filter: Filter | undefined;
  readonly rules: CellRules;
  readonly #keyReader: Reader | undefined;
  readonly #format: Format;
  readonly #split: Splitter;
  readonly #showsKey: boolean;
  /** The row holds the value as one piece of bytes or text. */
  readonly #isWhole: boolean;
  readonly #needsParsing: boolean;
  /** Declared columns need no schema's types, except to know whether Debezium's values have their meaning. */
  readonly #needsType: boolean;

  constructor(config: DecoderConfig, schemas: Schemas) {
    const { format, partitioning, decoderVersion = 1 } = config;
    const version = DECODER_VERSIONS[decoderVersion];
    const zone = new TimeZone(format.timeZone ?? partitioning.timeZone);
    this.#format = format;
    this.rules = { version, zone, hasZeroDates: format.cdc !== undefined, tally: { fields: 0 } };
    this.watcher = new PathWatcher(format);
    this.#split = splitterOf(format, version, this.watcher);
    this.tables = format.type === 'lines' ? undefined : new Tables(format, this.rules, this.watcher);
    this.layout = new LayoutFields(config, this.rules, this.watcher);
    this.valueReader = valueReaderOf(format, version, schemas);
    this.#keyReader = keyReaderOf(format, version, schemas);
    this.filter = format.where === undefined ? undefined : new Filter(format.where);
    this.#showsKey = partitioning.layout.includes('{key}');
    this.#isWhole = isWhole(format);
    this.#needsParsing = !this.#isWhole || !this.layout.isEmpty || parsesForFilter(format, this.filter);
    this.#needsType = this.tables !== undefined && (!format.fields || format.cdc !== undefined);
    const isUnread = [!this.tables, !this.filter, !this.#needsParsing, format.input !== 'text'];
    this.isPassThrough = isUnread.every(Boolean) && tombstonesOf(format) === 'keep';
  }

  decode(record: RecordView, nowMs: number, isSample: boolean): Decoded {
    forgetEmbeddedJson();
    const bytes = valueOf(record);
    const unwanted = bytes ? undefined : this.#unwantedTombstone();
    if (unwanted) return unwanted;
    const key = this.readKey(record, nowMs);
    if (!key) return NEEDS_SCHEMA;
    // A condition that leaves the value alone can drop a record that could not be read.
    if (!this.#passesUnread(record, key)) return dropped('filtered');
    if (!bytes || !this.#needsParsing) return this.#rowsOf({ record, key, content: undefined }, isSample);
    const content = this.valueReader.read(bytes, nowMs);
    if (!content) return NEEDS_SCHEMA;
    if (!content.isTombstone) return this.#rowsOf({ record, key, content }, isSample);
    return this.#unwantedTombstone() ?? this.#rowsOf({ record, key, content: undefined }, false);
  }

  /** Gives undefined if the key's schema must be loaded first. */
  readKey(record: RecordView, nowMs: number): Key | undefined {
    const reader = this.#keyReader;
    if (!reader) return RAW_KEY;
    const bytes = keyOf(record);
    if (!bytes)
      return {
        value: null,
        type: this.#format.type === 'json' || reader.isPlainJson ? MIXED_TEXT : undefined,
      };
    return naming('the key', () => {
      const content = reader.read(bytes, nowMs);
      if (!content) return undefined;
      const { value, schema } = content;
      return {
        value,
        type: schema?.type() ?? MIXED_TEXT,
        text: this.#showsKey ? directoryText(value) : undefined,
      };
    });
  }

  /** Gives the table of a job that makes one row of each record. */
  tableFor({ schema }: Encoding, key: Key): Table {
    return (
      this.tables?.tableFor({ row: this.#needsType ? schema?.type() : undefined, key: key.type }, null) ??
      NO_TABLE
    );
  }

  #unwantedTombstone(): Decoded | undefined {
    const tombstones = tombstonesOf(this.#format);
    if (tombstones === 'bad') throw new BadRecord('is a tombstone', 'the record');
    return tombstones === 'drop' ? dropped('tombstone') : undefined;
  }

  #passesUnread(record: RecordView, key: Key): boolean {
    const filter = this.filter;
    return !filter || filter.usesValue || filter.testFor(record, { value: null, key: key.value })();
  }

  #rowsOf(reading: Reading, isSample: boolean): Decoded {
    const { key, content } = reading;
    const split = content ? this.#selected(reading, content) : this.#selectedUnparsed(reading);
    this.rules.tally.fields = 0;
    try {
      if (typeof split === 'string') return dropped(split);
      const type = this.#needsType ? split.type() : undefined;
      const rows = keptRows(split.rows, (row) => this.#rowOf(reading, row, type));
      return { kind: 'rows', rows, keyText: key.text };
    } finally {
      // A record that turns out bad may be the very one that shows which path is wrong.
      const hasReachedPaths = split !== 'filtered' && split !== 'noChange';
      if (isSample && content && hasReachedPaths)
        this.watcher.sample(firstRow(split) ?? content.value, content.value);
    }
  }

  /** Applies `cdc`, `where` and `explode`. */
  #selected(reading: Reading, content: Content): Selection {
    const test = this.#testOf(reading) ?? (() => true);
    const isPerRow = this.filter?.usesRow === true;
    // The condition may be what keeps `explode` away from a record, but it never sees a heartbeat.
    const isEarly = this.#format.cdc === undefined && !isPerRow;
    if (isEarly && !test()) return 'filtered';
    const split = this.#split(content);
    if (!split) return 'noChange';
    if (split.rows.length === 0) return 'emptyList';
    if (!isPerRow) return isEarly || test() ? split : 'filtered';
    const rows = split.rows.filter(test);
    return rows.length === 0 ? 'filtered' : { ...split, rows };
  }

  #selectedUnparsed(reading: Reading): Selection {
    return this.#testOf(reading)?.(this.#wholeValue(reading.record)) === false
      ? 'filtered'
      : ONE_UNPARSED_ROW;
  }

  /** A tombstone that the job keeps is not put to a condition on the value. */
  #testOf({ record, key, content }: Reading): ((row?: Value) => boolean) | undefined {
    if (!this.filter?.usesValue) return undefined;
    const value = this.#isWhole && this.#format.input ? this.#wholeValue(record) : content?.value;
    return value === undefined ? undefined : this.filter.testFor(record, { value, key: key.value });
  }

  #wholeValue(record: RecordView): Value | undefined {
    const bytes = valueOf(record) ?? undefined;
    return bytes && this.#format.input === 'text' ? utf8Text(bytes) : bytes;
  }

  #rowOf({ record, key, content }: Reading, parsed: Value | undefined, type: ColumnType | undefined): Row {
    const { value: root = null, json } = content ?? {};
    const timeMs = this.layout.timeOf(parsed, root, type !== undefined);
    const fieldTexts = this.layout.textsOf(parsed, root);
    const row = this.#isWhole ? this.#wholeValue(record) : parsed;
    const table = this.tables?.tableFor({ row: type, key: key.type }, row) ?? NO_TABLE;
    const source = { row, root, key: key.value, json: row === root ? json : undefined };
    const { bytes, valueStart, valueLength } = table.rowOf(record, source);
    return {
      bytes,
      valueStart,
      valueLength,
      columns: table.columns,
      variant: table.variant,
      timeMs,
      fieldTexts,
    };
  }
}

function dropped(cause: DropCause): Decoded {
  return { kind: 'dropped', cause };
}

function firstRow(selection: Selection): Value | undefined {
  return typeof selection === 'string' ? undefined : selection.rows[0];
}

function tombstonesOf({ type, tombstones }: Format): NonNullable<Format['tombstones']> {
  return tombstones ?? (type === 'lines' ? 'keep' : 'drop');
}

function isWhole({ type, input }: Format): boolean {
  return input === undefined ? type === 'lines' : input === 'bytes' || input === 'text';
}

/** For `lines` with no `input`, a condition reads the value as JSON, as a layout's fields do. */
function parsesForFilter({ input }: Format, filter: Filter | undefined): boolean {
  return input === undefined && filter?.usesValue === true;
}

/** Tables make each row in the same memory, so one of several must be copied. */
function keptRows(values: readonly (Value | undefined)[], rowOf: (value: Value | undefined) => Row): Row[] {
  if (values.length === 1) return values.map(rowOf);
  let bytes = 0;
  return values.map((value) => {
    const row = rowOf(value);
    if ((bytes += row.valueLength) > MAX_BYTES_OF_ROWS)
      throw new BadRecord('would give rows of more than 32 MiB in all');
    return { ...row, ...payloadOf(Buffer.from(valueOf(row) ?? [])) };
  });
}
