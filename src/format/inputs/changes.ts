import type { ColumnType } from '../../job/column-types.ts';
import type { CdcFormat } from '../../job/schema/format.ts';
import { BadRecord } from '../bad-record.ts';
import { embeddedJson } from '../values/json.ts';
import { isStruct, type Struct, type Value } from '../values/value.ts';
import { instantOf, NANOS } from './logical-types.ts';
import { MysqlTables } from './mysql-types.ts';
import type { Content } from './schemas.ts';

type Operation = 'snapshot' | 'insert' | 'update' | 'delete';

/** The rows that one message of change data is about. */
export interface Changes {
  /** Each has the database's columns, then cdc_op, cdc_time, cdc_database and cdc_table. */
  readonly rows: readonly Struct[];
  /** The types of the database's columns, if the message has them. It is the same object while they stay the same. */
  readonly type: ColumnType | undefined;
}

/** Gives undefined for a message that changes no row, such as DDL, a heartbeat or a transaction marker. */
export type ChangeReader = (content: Content) => Changes | undefined;

/** This stands for the type of a row that is ordinary JSON, with none of Debezium's encodings in it. */
export const DOCUMENT: ColumnType = { kind: 'struct', fields: [] };

const SECOND_NANOS = 1000n * NANOS.milli;

const MAXWELL_NOTICE = /^((table|database)-\w+|bootstrap-(start|complete)|heartbeat)$/;

const OPERATIONS: Record<CdcFormat, Map<Value | undefined, Operation>> = {
  debezium: new Map([
    ['r', 'snapshot'],
    ['c', 'insert'],
    ['u', 'update'],
    ['d', 'delete'],
  ]),
  canal: new Map([
    ['INIT', 'snapshot'],
    ['INSERT', 'insert'],
    ['UPDATE', 'update'],
    ['DELETE', 'delete'],
  ]),
  maxwell: new Map([
    ['bootstrap-insert', 'snapshot'],
    ['insert', 'insert'],
    ['update', 'update'],
    ['delete', 'delete'],
  ]),
};

/** Tells which tool wrote a message, by the fields that all of its changes have. */
export function cdcFormatOf(value: Value): CdcFormat | undefined {
  if (!isStruct(value)) return undefined;
  if (value.has('op') && value.has('source')) return 'debezium';
  if (value.has('isDdl') && value.has('type')) return 'canal';
  return value.has('database') && value.has('type') && value.has('ts') ? 'maxwell' : undefined;
}

export function changeReader(format: CdcFormat): ChangeReader {
  const tables = new MysqlTables();
  return ({ value, schema }) => {
    if (!isStruct(value)) throw notAChange(format, value);
    if (format === 'debezium') return debeziumChanges(value, schema?.type());
    return format === 'canal' ? canalChanges(value, tables) : maxwellChanges(value);
  };
}

function debeziumChanges(message: Struct, messageType: ColumnType | undefined): Changes | undefined {
  if (isDebeziumNotice(message)) return undefined;
  const operation = OPERATIONS.debezium.get(message.get('op'));
  const source = message.get('source');
  if (!operation || !isStruct(source)) throw notAChange('debezium', message);
  const side = operation === 'delete' ? 'before' : 'after';
  // MongoDB's connector sends the document as JSON in a string, and by default sends none for a delete.
  const sent = message.get(side) ?? (operation === 'delete' ? '{}' : null);
  const row = embeddedJson(sent);
  if (!isStruct(row)) throw new BadRecord('holds no row; have the connector capture whole rows', side);
  const rows = [withCdcColumns(row, debeziumOrigin(operation, source))];
  return { rows, type: structAt(messageType, side) ?? (typeof sent === 'string' ? DOCUMENT : undefined) };
}

function structAt(type: ColumnType | undefined, field: string): ColumnType | undefined {
  const found = type?.kind === 'struct' ? type.fields.find(({ name }) => name === field)?.type : undefined;
  return found?.kind === 'struct' ? found : undefined;
}

function debeziumOrigin(operation: Operation, source: Struct): Origin {
  return {
    operation,
    time: instantOf(source.get('ts_us'), NANOS.micro) ?? instantOf(source.get('ts_ms'), NANOS.milli),
    database: source.get('db') ?? source.get('keyspace'),
    table: source.get('table') ?? source.get('collection'),
  };
}

/** These are a truncate, a logical message, DDL, a transaction's start or end, and a heartbeat. */
function isDebeziumNotice(message: Struct): boolean {
  const operation = message.get('op');
  if (operation !== undefined) return operation === 't' || operation === 'm';
  const isTransaction = message.has('status') && message.has('event_count');
  const isHeartbeat = message.has('ts_ms') && message.keys().every((key) => key.startsWith('ts_'));
  return message.has('ddl') || message.has('tableChanges') || isTransaction || isHeartbeat;
}

function canalChanges(message: Struct, tables: MysqlTables): Changes | undefined {
  const operation = OPERATIONS.canal.get(message.get('type'));
  // Older writers of this format, such as Alibaba's DTS, put a deleted row into `old`.
  const data = message.get('data') ?? (operation === 'delete' ? message.get('old') : null) ?? null;
  if (isCanalNotice(message, operation, data)) return undefined;
  if (operation && data === null)
    throw new BadRecord('is a statement of Canal with no rows; set binlog_format to ROW in the database');
  if (!operation || !Array.isArray(data) || !data.every(isStruct)) throw notAChange('canal', message);
  const { type, read } = tables.of(mysqlTypesOf(message, data));
  const origin = originOf(operation, instantOf(message.get('es'), NANOS.milli), message);
  return { rows: data.map((row) => withCdcColumns(read(row), origin)), type };
}

/** Transaction markers and the text of logged statements are no DDL, and have no data. */
function isCanalNotice(message: Struct, operation: Operation | undefined, data: Value): boolean {
  return message.get('isDdl') === true || (message.has('isDdl') && !operation && data === null);
}

/** A column that the message gives no type for is kept all the same. */
function mysqlTypesOf(message: Struct, rows: readonly Struct[]): Struct {
  const declared = message.get('mysqlType');
  const types: Struct = new Map(isStruct(declared) ? declared : []);
  for (const row of rows) for (const name of row.keys()) if (!types.has(name)) types.set(name, null);
  return types;
}

function maxwellChanges(message: Struct): Changes | undefined {
  const [kind, data] = [message.get('type'), message.get('data')];
  const operation = OPERATIONS.maxwell.get(kind);
  if (typeof kind === 'string' && MAXWELL_NOTICE.test(kind)) return undefined;
  if (!operation || !isStruct(data)) throw notAChange('maxwell', message);
  // Maxwell counts seconds for a row, and milliseconds only for DDL.
  const origin = originOf(operation, instantOf(message.get('ts'), SECOND_NANOS), message);
  return { rows: [withCdcColumns(data, origin)], type: undefined };
}

interface Origin {
  readonly operation: Operation;
  readonly time: Value;
  readonly database: Value | undefined;
  readonly table: Value | undefined;
}

function originOf(operation: Operation, time: Value, message: Struct): Origin {
  return { operation, time, database: message.get('database'), table: message.get('table') };
}

/** They go into the row itself, so that a layout or `where` finds them like any other field. */
function withCdcColumns(row: Struct, { operation, time, database = null, table = null }: Origin): Struct {
  const all = new Map(row).set('cdc_op', operation).set('cdc_time', time);
  if (all.set('cdc_database', database).set('cdc_table', table).size === row.size + 4) return all;
  throw new BadRecord(
    'has a column named cdc_op, cdc_time, cdc_database or cdc_table; leave it out in the connector',
  );
}

function notAChange(format: CdcFormat, value: Value): BadRecord {
  const found = cdcFormatOf(value);
  const remedy =
    found && found !== format ? `set format.cdc to ${found}` : 'if it is a plain row, remove format.cdc';
  return new BadRecord(`is no message of ${format}; ${remedy}`);
}
