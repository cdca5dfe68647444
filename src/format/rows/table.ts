import { createHash } from 'node:crypto';
import type { Format } from '../../checkpoint/writer-config.ts';
import { COLUMN_NAME, type Column, type ColumnType, repeatedName } from '../../job/column-types.ts';
import { CDC_COLUMNS } from '../../job/schema/format.ts';
import { AvroWriter } from '../avro/binary.ts';
import { BadRecord } from '../bad-record.ts';
import { JSON_TEXT, TEXT } from '../inputs/logical-types.ts';
import { type Payload, payloadOf, type RecordView, valueOf } from '../record.ts';
import {
  type Cell,
  type CellRules,
  converter,
  type Field,
  needsObject,
  structConverter,
} from '../values/cells.ts';
import { compactJson } from '../values/json.ts';
import { jsonText } from '../values/text.ts';
import { isStruct, type Value } from '../values/value.ts';
import { cellWriter } from './binary-row.ts';
import { type KafkaColumn, kafkaColumnsOf } from './kafka-columns.ts';
import { csvRow, jsonRow } from './text-row.ts';

/** What one row is made from. */
export interface RowSource {
  /** The record's value, or its element or changed row. It is undefined for a tombstone. */
  readonly row: Value | undefined;
  readonly root: Value;
  readonly key: Value | undefined;
  /** The producer's own text of the row, if it is the record's whole JSON. */
  readonly json?: string | undefined;
}

/** Makes the rows of one kind of value. Each is valid until the next. */
export interface Table {
  readonly columns: readonly Column[];
  /** Rows with different variants cannot share a file. */
  readonly variant: string | undefined;
  rowOf(record: RecordView, source: RowSource): Payload;
  /** Present if the row is a struct's fields, which `fast/` can write straight from a record's bytes. */
  readonly struct?: StructTable | undefined;
  /** The row is the record's own bytes, with nothing added. */
  readonly isVerbatim?: boolean;
}

export interface StructTable {
  readonly fields: readonly Field[];
  readonly rules: CellRules;
  /** The fields lie inside the one column `value`. */
  readonly isNested: boolean;
  /** Takes a binary row that has the value's columns, adds Kafka's, and gives it in the file's format. */
  finish(row: AvroWriter, record: RecordView, key: Value | undefined): Payload;
}

/** The types of a row and of its record's key. Without one, the table has no columns for it. */
export interface TableTypes {
  readonly row: ColumnType | undefined;
  readonly key: ColumnType | undefined;
}

const scratch = new AvroWriter();

export function typedTable(format: Format, types: TableTypes, rules: CellRules): Table {
  const type = types.row && forFormat(withCdcColumns(types.row, format), format);
  const own = valueColumns(format, type, rules);
  const added = kafkaColumnsOf(format, types.key && forFormat(types.key, format), rules);
  const columns = [...own.columns, ...added].map(plainColumn);
  assertUsableNames(columns, format, rules);
  const writers = own.columns.map((column) => cellWriter(column.type));
  const finish = finisher(added, textWriter(format, columns, rules));
  const fingerprint = createHash('sha256').update(JSON.stringify(columns)).digest('hex').slice(0, 16);
  return {
    columns,
    variant: format.type === 'json' ? undefined : fingerprint,
    struct:
      type?.kind === 'struct'
        ? { fields: type.fields, rules, isNested: format.envelope === true, finish }
        : undefined,
    rowOf(record, { row, root, key }) {
      const cells = row === undefined ? [] : own.cellsOf(row, root);
      scratch.reset();
      writers.forEach((write, at) => write(scratch, cells[at] ?? null));
      return finish(scratch, record, key);
    },
  };
}

/** Serves `json` files that have no columns: each value goes in as it came, on one line. */
export function wholeJsonTable(format: Format, keyType: ColumnType | undefined, rules: CellRules): Table {
  const added = kafkaColumnsOf(format, keyType && forFormat(keyType, format), rules);
  const finish = finisher(added, jsonRow(added, rules.version));
  const lineOf = (record: RecordView, { row, key, json }: RowSource): string => {
    const compact = row === undefined ? undefined : json === undefined ? jsonText(row) : compactJson(json);
    if (added.length === 0) return compact ?? 'null';
    const members = String(valueOf(finish(scratch.reset(), record, key))).slice(1);
    if (format.envelope) return `{"value":${compact ?? 'null'},${members}`;
    if (row !== undefined) assertCanTake(row, added);
    return compact === undefined || compact === '{}' ? `{${members}` : `${compact.slice(0, -1)},${members}`;
  };
  return {
    columns: [],
    variant: undefined,
    isVerbatim: added.length === 0,
    rowOf: (...parts) => payloadOf(Buffer.from(lineOf(...parts))),
  };
}

function finisher(
  added: readonly KafkaColumn[],
  show: ((row: AvroWriter) => Payload) | undefined,
): StructTable['finish'] {
  const writers = added.map(({ type, cellOf }) => ({ write: cellWriter(type), cellOf }));
  return (row, record, key) => {
    for (const { write, cellOf } of writers) write(row, cellOf(record, key));
    return show ? show(row) : row;
  };
}

function textWriter(
  format: Format,
  columns: readonly Column[],
  { version }: CellRules,
): ((row: AvroWriter) => Payload) | undefined {
  if (format.type === 'json') return jsonRow(columns, version);
  return format.type === 'csv' ? csvRow(columns, format, version) : undefined;
}

interface ValueColumns {
  readonly columns: readonly Column[];
  readonly cellsOf: (row: Value, root: Value) => Cell[];
}

function valueColumns(
  { envelope, explode }: Format,
  type: ColumnType | undefined,
  rules: CellRules,
): ValueColumns {
  if (!type) return { columns: [], cellsOf: () => [] };
  if (type.kind !== 'struct') {
    const convert = converter(type, rules);
    return { columns: [{ name: 'value', type }], cellsOf: (row) => [convert(row)] };
  }
  const convert = structConverter(type.fields, rules);
  const mustBeObject = needsObject(type.fields, rules);
  const cellsOf = (row: Value, root: Value): Cell[] => {
    if (explode !== undefined) return convert(row ?? new Map(), root);
    if (mustBeObject && Array.isArray(row))
      throw new BadRecord('is a list; for a row from each element, set format.explode to "."');
    return convert(row, root);
  };
  if (!envelope) return { columns: type.fields, cellsOf };
  return { columns: [{ name: 'value', type }], cellsOf: (row, root) => [cellsOf(row, root)] };
}

function withCdcColumns(type: ColumnType, { cdc }: Format): ColumnType {
  return cdc && type.kind === 'struct' ? { kind: 'struct', fields: [...type.fields, ...CDC_COLUMNS] } : type;
}

function forFormat(type: ColumnType, format: Format): ColumnType {
  const mixed = format.type === 'json' ? JSON_TEXT : TEXT;
  return mapped(
    type,
    (field) => ({ ...field, type: forFormat(field.type, format) }),
    (leaf) => (leaf.kind === 'string' && leaf.isMixed ? mixed : leaf),
  );
}

/** Leaves out how a column is read, so that only what the file holds decides its variant. */
function plainColumn({ name, type }: Column): Column {
  return { name, type: mapped(type, plainColumn, (leaf) => leaf) };
}

function mapped(
  type: ColumnType,
  mapField: (field: Column) => Column,
  mapLeaf: (leaf: ColumnType) => ColumnType,
): ColumnType {
  if (type.kind === 'struct') return { kind: 'struct', fields: type.fields.map(mapField) };
  return 'of' in type ? { kind: type.kind, of: mapped(type.of, mapField, mapLeaf) } : mapLeaf(type);
}

function assertUsableNames(columns: readonly Column[], format: Format, rules: CellRules): void {
  const repeated = repeatedName(columns.map(({ name }) => name));
  if (repeated !== undefined)
    throw new BadRecord(`would have two columns named ${repeated}; set format.fields`);
  // A database allows any name, and an Avro file with such a name could not be read.
  const isStrict = format.type === 'avro' && (format.cdc !== undefined || format.input === 'connect');
  const unfit = isStrict ? columns.find(({ name }) => !COLUMN_NAME.test(name)) : undefined;
  if (unfit)
    throw new BadRecord(
      `has a column ${unfit.name}, which Avro cannot name; set format.fields, or write parquet`,
    );
  if (!rules.version.refusesRepeatedNestedNames) return;
  for (let { type } of columns) {
    while ('of' in type) type = type.of;
    if (type.kind === 'struct') assertUsableNames(type.fields, format, rules);
  }
}

function assertCanTake(value: Value, added: readonly Column[]): void {
  if (!isStruct(value)) throw new BadRecord("is not an object, so Kafka's fields need format.envelope");
  const taken = added.find(({ name }) => value.has(name));
  if (taken) throw new BadRecord(`has a field ${taken.name} already, so Kafka's fields need format.envelope`);
}
