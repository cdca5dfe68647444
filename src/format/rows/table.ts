import { createHash } from 'node:crypto';
import type { Format } from '../../checkpoint/writer-config.ts';
import { type Column, type ColumnType, repeatedName } from '../../job/column-types.ts';
import { BadRecord } from '../bad-record.ts';
import { compactJson } from '../inputs/json.ts';
import { type Payload, payloadOf, type RecordView } from '../record.ts';
import { type Cell, type CellRules, converter, structConverter } from '../values/cells.ts';
import type { TimeRules } from '../values/times.ts';
import { isStruct, type Value } from '../values/value.ts';
import { binaryRow } from './binary-row.ts';
import { kafkaColumnsOf } from './kafka-columns.ts';
import { csvRow, jsonRow } from './text-row.ts';

/** Makes the rows of one kind of value. */
export interface Table {
  readonly columns: readonly Column[];
  /** Rows with different variants cannot share a file. */
  readonly variant: string | undefined;
  /** `value` is undefined for a tombstone. `json` is the text that it was parsed from, if any. */
  rowOf(record: RecordView, value: Value | undefined, json: string): Payload;
}

interface ValueColumns {
  readonly columns: readonly Column[];
  readonly cellsOf: (value: Value) => Cell[];
}

/** Without a type, the table has only Kafka's fields, for tombstones that no schema describes. */
export function typedTable(format: Format, type: ColumnType | undefined, rules: TimeRules): Table {
  const tally = { fields: 0 };
  const own = valueColumns(format, type, { ...rules, tally });
  const added = kafkaColumnsOf(format);
  const columns = [...own.columns, ...added].map(({ name, type }) => ({ name, type }));
  const repeated = repeatedName(columns.map(({ name }) => name));
  if (repeated !== undefined)
    throw new BadRecord(`would have two columns named ${repeated}; set format.fields`);
  const write = rowWriter(format, columns);
  const fingerprint = createHash('sha256').update(JSON.stringify(columns)).digest('hex').slice(0, 16);
  return {
    columns,
    variant: format.type === 'json' ? undefined : fingerprint,
    rowOf(record, value) {
      tally.fields = 0;
      const row = value === undefined ? own.columns.map((): Cell => null) : own.cellsOf(value);
      for (const column of added) row.push(column.cellOf(record));
      return write(row);
    },
  };
}

/** For `json` files with no `fields`: each value as it came, on one line. */
export function wholeJsonTable(format: Format): Table {
  const added = kafkaColumnsOf(format);
  const show = jsonRow(added);
  const lineOf = (record: RecordView, value: Value | undefined, json: string): string => {
    const compact = value === undefined ? undefined : compactJson(json);
    if (added.length === 0) return compact ?? 'null';
    const members = show(added.map((column) => column.cellOf(record))).slice(1);
    if (format.envelope) return `{"value":${compact ?? 'null'},${members}`;
    if (value !== undefined) assertCanTake(value, added);
    return compact === undefined || compact === '{}' ? `{${members}` : `${compact.slice(0, -1)},${members}`;
  };
  return { columns: [], variant: undefined, rowOf: (...parts) => payloadOf(Buffer.from(lineOf(...parts))) };
}

function assertCanTake(value: Value, added: readonly Column[]): void {
  if (!isStruct(value)) throw new BadRecord("is not an object, so Kafka's fields need format.envelope");
  const taken = added.find(({ name }) => Object.hasOwn(value, name));
  if (taken) throw new BadRecord(`has a field ${taken.name} already, so Kafka's fields need format.envelope`);
}

function valueColumns({ envelope }: Format, type: ColumnType | undefined, rules: CellRules): ValueColumns {
  if (!type) return { columns: [], cellsOf: () => [] };
  if (type.kind !== 'struct') {
    const convert = converter(type, rules);
    return { columns: [{ name: 'value', type }], cellsOf: (value) => [convert(value)] };
  }
  const cellsOf = structConverter(type.fields, rules);
  const columns = type.fields.map(({ name, type }) => ({ name, type }));
  if (!envelope) return { columns, cellsOf };
  return {
    columns: [{ name: 'value', type: { kind: 'struct', fields: columns } }],
    cellsOf: (value) => [cellsOf(value)],
  };
}

function rowWriter(format: Format, columns: readonly Column[]): (row: Cell[]) => Payload {
  if (format.type === 'avro' || format.type === 'parquet') return binaryRow(columns);
  const show = format.type === 'csv' ? csvRow(columns, format) : jsonRow(columns);
  return (row) => payloadOf(Buffer.from(show(row)));
}
