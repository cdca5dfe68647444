import { type ColumnType, decimalOrText } from '../../job/column-types.ts';
import { BadRecord } from '../bad-record.ts';
import type { Struct, Value } from '../values/value.ts';
import { TEXT } from './logical-types.ts';

const MAX_CACHED_TABLES = 1000;

/** A table as Canal's `mysqlType` describes it. */
export interface MysqlTable {
  readonly type: ColumnType;
  /** Changes in place those values of a row whose text is not yet what the database holds. */
  readonly read: (row: Struct) => Struct;
}

/** Gives the same object for the same columns, by which their file's table is found again. */
export class MysqlTables {
  readonly #tables = new Map<string, MysqlTable>();

  /** A column whose MySQL type is null is text. */
  of(mysqlTypes: Struct): MysqlTable {
    const key = JSON.stringify([...mysqlTypes]);
    if (this.#tables.size >= MAX_CACHED_TABLES) this.#tables.clear();
    const table = this.#tables.get(key) ?? tableOf(mysqlTypes);
    this.#tables.set(key, table);
    return table;
  }
}

function tableOf(mysqlTypes: Struct): MysqlTable {
  const columns = Array.from(mysqlTypes, ([name, written]) => {
    const text = typeof written === 'string' ? written.trim() : '';
    const type = mysqlType(text.toLowerCase());
    return { name, type, convert: type.kind === 'bytes' ? latin1Bytes(name) : labelReader(text) };
  });
  return {
    type: { kind: 'struct', fields: columns.map(({ name, type }) => ({ name, type })) },
    read(row) {
      for (const { name, convert } of columns) {
        const text = convert && row.get(name);
        if (convert && typeof text === 'string') row.set(name, convert(text));
      }
      return row;
    },
  };
}

/** Canal sends bytes as one character each, in ISO 8859-1. */
function latin1Bytes(name: string): (text: string) => Value {
  return (text) => {
    if (/[\u0100-\uffff]/.test(text)) throw new BadRecord('is not bytes as Canal writes them', name);
    return Buffer.from(text, 'latin1');
  };
}

/** Canal sends an ENUM as its place among the labels, from 1, and a SET as one bit for each label. */
function labelReader(type: string): ((text: string) => Value) | undefined {
  const kind = /^(enum|set) ?\(/i.exec(type)?.[1]?.toLowerCase();
  if (kind === undefined) return undefined;
  const labels = Array.from(
    type.matchAll(/'((?:[^']|'')*)'|"([^"]*)"/g),
    ([, single, double = '']) => single?.replaceAll("''", "'") ?? double,
  );
  return (text) => {
    if (!/^-?\d{1,20}$/.test(text)) return text;
    if (kind === 'enum') return text === '0' ? '' : (labels[Number(text) - 1] ?? text);
    const bits = BigInt.asUintN(64, BigInt(text));
    return bits >> BigInt(labels.length) > 0n
      ? text
      : labels.filter((_, at) => (bits >> BigInt(at)) & 1n).join(',');
  };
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

function mysqlType(text: string): ColumnType {
  const [, precision, scale = 0] = /^(?:decimal|numeric) ?\((\d+)(?:, ?(\d+))?\)/.exec(text) ?? [];
  if (precision !== undefined) return decimalOrText(Number(precision), Number(scale));
  return MYSQL_TYPES.find(([shape]) => shape.test(text))?.[1] ?? TEXT;
}
