import { type ColumnType, decimalOrText } from '../../job/column-types.ts';
import type { CdcFormat } from '../../job/schema/format.ts';
import { BadRecord, within } from '../bad-record.ts';
import { embeddedJson } from '../values/json.ts';
import { isStruct, type Struct, type Value } from '../values/value.ts';
import { instantOf, NANOS, TEXT } from './logical-types.ts';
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

const MAX_CACHED_TYPES = 1000;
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
  const types = new TypeCache();
  return ({ value, schema }) => {
    if (!isStruct(value)) throw notAChange(format, value);
    if (format === 'debezium') return debeziumChanges(value, schema?.type());
    return format === 'canal' ? canalChanges(value, types) : maxwellChanges(value);
  };
}

function debeziumChanges(message: Struct, messageType: ColumnType | undefined): Changes | undefined {
  if (isDebeziumNotice(message)) return undefined;
  const operation = OPERATIONS.debezium.get(message.get('op'));
  const source = message.get('source');
  if (!operation || !isStruct(source)) throw notAChange('debezium', message);
  const side = operation === 'delete' ? 'before' : 'after';
  // MongoDB's connector sends the document as JSON in a string.
  const row = embeddedJson(message.get(side) ?? null);
  if (!isStruct(row)) throw new BadRecord('holds no row; have the database log whole rows', side);
  const type =
    messageType?.kind === 'struct' ? messageType.fields.find(({ name }) => name === side)?.type : undefined;
  return {
    rows: [withCdcColumns(row, debeziumOrigin(operation, source))],
    type: type?.kind === 'struct' ? type : undefined,
  };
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

function canalChanges(message: Struct, types: TypeCache): Changes | undefined {
  const operation = OPERATIONS.canal.get(message.get('type'));
  const data = message.get('data') ?? null;
  // Transaction markers and logged statements are no DDL, and have no data.
  if (message.get('isDdl') === true || (message.has('isDdl') && !operation && data === null))
    return undefined;
  if (!operation || !Array.isArray(data) || !data.every(isStruct)) throw notAChange('canal', message);
  const declared = message.get('mysqlType');
  const mysqlTypes: Struct = new Map(isStruct(declared) ? declared : []);
  for (const row of data)
    for (const name of row.keys()) if (!mysqlTypes.has(name)) mysqlTypes.set(name, null);
  const type = types.of(mysqlTypes);
  const origin = originOf(operation, instantOf(message.get('es'), NANOS.milli), message);
  return { rows: data.map((row) => withCdcColumns(withBytes(row, type), origin)), type };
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

/** Canal sends bytes as one character each, in ISO 8859-1. */
function withBytes(row: Struct, type: StructType): Struct {
  for (const {
    name,
    type: { kind },
  } of type.fields) {
    const text = kind === 'bytes' ? row.get(name) : undefined;
    if (typeof text !== 'string') continue;
    if (/[\u0100-\uffff]/.test(text)) throw within(name, new BadRecord('is not bytes as Canal writes them'));
    row.set(name, Buffer.from(text, 'latin1'));
  }
  return row;
}

type StructType = Extract<ColumnType, { kind: 'struct' }>;

/** Gives the same object for the same columns, by which their table is found again. */
export class TypeCache {
  readonly #types = new Map<string, StructType>();

  /** A column whose MySQL type is null is text. */
  of(mysqlTypes: Struct): StructType {
    const key = JSON.stringify([...mysqlTypes]);
    if (this.#types.size >= MAX_CACHED_TYPES) this.#types.clear();
    const type = this.#types.get(key) ?? {
      kind: 'struct',
      fields: Array.from(mysqlTypes, ([name, text]) => ({
        name,
        type: typeof text === 'string' ? mysqlType(text) : TEXT,
      })),
    };
    this.#types.set(key, type);
    return type;
  }
}

/** The first match counts. Canal writes a TIMESTAMP with no zone, so it is a wall clock like a DATETIME. */
const MYSQL_TYPES: readonly (readonly [RegExp, ColumnType])[] = [
  [/^(bigint\b.*\b(unsigned|zerofill)|bit\(64\)|bit$)/, { kind: 'decimal', precision: 20, scale: 0 }],
  [/^(bigint\b|bit\b|int(eger)?\b.*\b(unsigned|zerofill))/, { kind: 'long' }],
  [/^((tiny|small|medium)?int|integer|year)\b/, { kind: 'int' }],
  [/^float\b/, { kind: 'float' }],
  [/^(double|real)\b/, { kind: 'double' }],
  [/^date$/, { kind: 'date' }],
  [/^(datetime|timestamp)\b/, { kind: 'timestamp_ntz' }],
  [/^((tiny|medium|long)?blob|(var)?binary|geom\w+|(multi)?(point|linestring|polygon))\b/, { kind: 'bytes' }],
];

function mysqlType(written: string): ColumnType {
  const text = written.trim().toLowerCase();
  const [, precision, scale = 0] = /^(?:decimal|numeric) ?\((\d+)(?:, ?(\d+))?\)/.exec(text) ?? [];
  if (precision !== undefined) return decimalOrText(Number(precision), Number(scale));
  return MYSQL_TYPES.find(([shape]) => shape.test(text))?.[1] ?? TEXT;
}
