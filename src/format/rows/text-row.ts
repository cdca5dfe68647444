import type { Format } from '../../checkpoint/writer-config.ts';
import type { Column, ColumnType } from '../../job/column-types.ts';
import type { Cell } from '../values/cells.ts';
import { decimalText, floatText } from '../values/numbers.ts';
import { jsonNumber } from '../values/text.ts';
import { DAY_MICROS, timeText } from '../values/times.ts';

type Show = (cell: Cell) => string;

const FORMULA = /^(\s*[=+\-@\uFF1D\uFF0B\uFF0D\uFF20]|[\t\r])/;
const NEGATIVE_NUMBER = /^-\d+(\.\d+)?$/;
// Any delimiter, since a spreadsheet may split at another one than ours, and find a formula behind it.
const NEEDS_QUOTES = /[",;|\t\r\n]|^$|^ | $/;

export function jsonRow(columns: readonly Column[]): (row: Cell[]) => string {
  return json({ kind: 'struct', fields: columns });
}

/** By RFC 4180. A line ends in its carriage return, and the file adds the newline. */
export function csvRow(
  columns: readonly Column[],
  { csv = {} }: Pick<Format, 'csv'>,
): (row: Cell[]) => string {
  const { delimiter = ',', escapeFormulas = true } = csv;
  const cells = columns.map(({ type }): Show => {
    const show = plain(type);
    const mayBeFormula = escapeFormulas && (type.kind === 'string' || type.kind === 'bytes');
    return (cell) => (cell === null ? '' : quoted(mayBeFormula ? inert(show(cell)) : show(cell)));
  });
  // Readers skip an empty line.
  return (row) => `${cells.map((show, at) => show(row[at] ?? null)).join(delimiter) || '""'}\r`;
}

export function csvHeader(columns: readonly Column[], format: Pick<Format, 'csv'>): string {
  const names = columns.map(({ name }) => name);
  return csvRow(
    names.map((name) => ({ name, type: { kind: 'string' } })),
    format,
  )(names);
}

function inert(text: string): string {
  return FORMULA.test(text) && !NEGATIVE_NUMBER.test(text) ? `'${text}` : text;
}

function quoted(text: string): string {
  return NEEDS_QUOTES.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** A cell that is not null, with no quotes around it. */
function plain(type: ColumnType): Show {
  const { kind } = type;
  if ('of' in type || kind === 'struct') return json(type);
  if (kind === 'decimal') return (cell) => decimalText(cell as bigint, type.scale);
  if (kind === 'float') return (cell) => floatText(cell as number);
  if (kind === 'bytes') return (cell) => (cell as Buffer).toString('base64');
  if (kind === 'date') return (cell) => timeText(kind, BigInt(cell as number) * DAY_MICROS);
  if (kind === 'timestamp' || kind === 'timestamp_ntz') return (cell) => timeText(kind, cell as bigint);
  return String;
}

function json(type: ColumnType): Show {
  const show = presentJson(type);
  return (cell) => (cell === null ? 'null' : show(cell));
}

function presentJson(type: ColumnType): Show {
  if (type.kind === 'struct') {
    const fields = type.fields.map((field) => ({
      name: `${JSON.stringify(field.name)}:`,
      show: json(field.type),
    }));
    return (cell) =>
      `{${fields.map(({ name, show }, at) => name + show((cell as Cell[])[at] ?? null)).join(',')}}`;
  }
  if ('of' in type) {
    const show = json(type.of);
    if (type.kind === 'array') return (cell) => `[${(cell as Cell[]).map(show).join(',')}]`;
    const member = ([key, value]: [string, Cell]): string => `${JSON.stringify(key)}:${show(value)}`;
    return (cell) => `{${(cell as [string, Cell][]).map(member).join(',')}}`;
  }
  const show = plain(type);
  if (type.kind === 'float' || type.kind === 'double')
    return (cell) => jsonNumber(cell as number, show(cell));
  return ['boolean', 'int', 'long', 'decimal'].includes(type.kind)
    ? show
    : (cell) => JSON.stringify(show(cell));
}
