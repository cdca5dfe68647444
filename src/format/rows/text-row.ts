import type { Format } from '../../checkpoint/writer-config.ts';
import type { Column, ColumnType } from '../../job/column-types.ts';
import { AvroReader, AvroWriter } from '../avro/binary.ts';
import type { Payload } from '../record.ts';
import { decimalText, floatText } from '../values/numbers.ts';
import { DAY_MICROS, INFINITE_DAYS, INFINITE_MICROS, timeText } from '../values/times.ts';
import type { DecoderVersion } from '../versions.ts';
import { ABSENT } from './binary-row.ts';

/** Reads one value of a binary row, and writes it to `line`. */
type Show = (row: AvroReader) => void;

const FORMULA = /^(\s*[=+\-@\uFF1D\uFF0B\uFF0D\uFF20]|[\t\r])/;
const NEGATIVE_NUMBER = /^-\d+(\.\d+)?$/;
// Every delimiter counts, since a spreadsheet may split at another one than ours, and find a formula behind it.
const NEEDS_QUOTES = /[",;|\t\r\n]|^$|^ | $/;
const QUOTED_BYTES = Uint8Array.from({ length: 256 }, (_, byte) =>
  Number(/[",;|\t\r\n]/.test(String.fromCharCode(byte))),
);
const QUOTE = 0x22;

// Every line is made in the same memory, and is valid until the next.
const line = new AvroWriter();
const reader = new AvroReader(line.bytes);

/** Turns a binary row into a line of a json file. */
export function jsonRow(columns: readonly Column[], version: DecoderVersion): (row: AvroWriter) => Payload {
  return asLine(presentJson({ kind: 'struct', fields: columns }, version));
}

/** Turns a binary row into a line by RFC 4180. It ends in its carriage return, and the file adds the newline. */
export function csvRow(
  columns: readonly Column[],
  { csv = {} }: Format,
  version: DecoderVersion,
): (row: AvroWriter) => Payload {
  const { delimiter = ',', escapeFormulas = true } = csv;
  const cells = columns.map(({ type }) => csvCell(type, escapeFormulas, version));
  return asLine((row) => {
    let separator = '';
    for (const show of cells) {
      ascii(separator);
      separator = delimiter;
      if (row.byte() !== ABSENT) show(row);
    }
    // Readers skip an empty line.
    ascii(line.valueLength === 0 ? '""\r' : '\r');
  });
}

export function csvHeader(columns: readonly Column[], { csv = {} }: Pick<Format, 'csv'>): string {
  const { delimiter = ',', escapeFormulas = true } = csv;
  return `${columns.map(({ name }) => csvText(name, escapeFormulas)).join(delimiter) || '""'}\r`;
}

function asLine(show: Show): (row: AvroWriter) => Payload {
  return (row) => {
    line.reset();
    show(reader.reset(row.bytes, 0, row.valueLength));
    return line;
  };
}

function csvCell(type: ColumnType, escapeFormulas: boolean, version: DecoderVersion): Show {
  const show = plain(type, version);
  if (type.kind === 'struct' || 'of' in type) return quotedIfNeeded(show);
  if (type.kind !== 'string' && type.kind !== 'bytes') return show;
  return (row) => {
    const start = line.valueLength;
    show(row);
    if (isHarmless(start)) return;
    const text = line.bytes.toString('utf8', start, line.valueLength);
    line.valueLength = start;
    utf8(csvText(text, escapeFormulas));
  };
}

/** A list or a struct is JSON, which is never a formula and nearly always needs quotes. */
function quotedIfNeeded(show: Show): Show {
  return (row) => {
    const start = line.valueLength;
    show(row);
    const end = line.valueLength;
    if (isHarmless(start)) return;
    let quotes = 0;
    for (let at = start; at < end; at++) quotes += Number(line.bytes[at] === QUOTE);
    line.makeRoom(quotes + 2);
    const { bytes } = line;
    // The cell is moved from its end backwards, to make room for each quote's double.
    let to = (line.valueLength = end + quotes + 2);
    bytes[--to] = QUOTE;
    for (let at = end - 1; at >= start; at--)
      if ((bytes[--to] = bytes[at] ?? 0) === QUOTE) bytes[--to] = QUOTE;
    bytes[start] = QUOTE;
  };
}

/** Most cells start with a letter or a digit and need no quotes, which the bytes show without making a string. */
function isHarmless(start: number): boolean {
  const { bytes, valueLength: end } = line;
  const first = bytes[start] ?? 0;
  const isAlphanumeric = (first >= 0x30 && first <= 0x39) || (first > 0x40 && first < 0x7f);
  let quoted = 0;
  for (let at = start; at < end; at++) quoted |= QUOTED_BYTES[bytes[at] ?? 0] ?? 0;
  return end > start && isAlphanumeric && quoted === 0 && bytes[end - 1] !== 0x20;
}

function csvText(text: string, escapeFormulas: boolean): string {
  const inert = escapeFormulas && FORMULA.test(text) && !NEGATIVE_NUMBER.test(text) ? `'${text}` : text;
  return NEEDS_QUOTES.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}

/** Shows a value that is not null, with no quotes around it. */
function plain(type: ColumnType, version: DecoderVersion): Show {
  if ('of' in type || type.kind === 'struct') return presentJson(type, version);
  if (type.kind === 'string') return (row) => copy(row, row.skip(row.int()));
  const textOf = scalarText(type, version);
  return (row) => ascii(textOf(row));
}

function scalarText(type: ColumnType, { keepsJsonText }: DecoderVersion): (row: AvroReader) => string {
  const signed = (number: number, text: string): string =>
    keepsJsonText && Object.is(number, -0) ? '-0.0' : text;
  switch (type.kind) {
    case 'boolean':
      return (row) => String(row.byte() === 1);
    case 'float':
    case 'double':
      return (row) => {
        const number = type.kind === 'float' ? row.float() : row.double();
        return signed(number, type.kind === 'float' ? floatText(number) : String(number));
      };
    case 'decimal':
      return (row) => decimalText(row.smallDecimal(), type.scale);
    case 'bytes':
      return (row) => row.binary().toString('base64');
    case 'date':
      return (row) => dateText(row.int());
    case 'timestamp':
    case 'timestamp_ntz':
      return timestampText(type.kind);
    default:
      return (row) => String(row.long());
  }
}

function dateText(days: number): string {
  const micros =
    Math.abs(days) === INFINITE_DAYS ? BigInt(Math.sign(days)) * INFINITE_MICROS : BigInt(days) * DAY_MICROS;
  return timeText({ kind: 'date', micros });
}

/** Neighbouring rows mostly share their second, so the text up to it is kept. */
function timestampText(kind: 'timestamp' | 'timestamp_ntz'): (row: AvroReader) => string {
  let [latestSecond, prefix] = [Number.NaN, ''];
  return (row) => {
    const micros = row.long();
    if (typeof micros === 'bigint' || micros < 0) return timeText({ kind, micros: BigInt(micros) });
    const fraction = micros % 1e6;
    if (micros - fraction !== latestSecond)
      prefix = timeText({ kind, micros: BigInt((latestSecond = micros - fraction)) }).slice(0, 20);
    const digits = fraction % 1000 === 0 ? String(1000 + fraction / 1000) : String(1e6 + fraction);
    return prefix + digits.slice(1) + (kind === 'timestamp' ? 'Z' : '');
  };
}

function json(type: ColumnType, version: DecoderVersion): Show {
  const show = presentJson(type, version);
  return (row) => (row.byte() === ABSENT ? ascii('null') : show(row));
}

function presentJson(type: ColumnType, version: DecoderVersion): Show {
  if (type.kind === 'struct') return jsonObject(type.fields, version);
  if ('of' in type) return jsonItems(type.kind === 'map', json(type.of, version));
  if (type.kind === 'string') return type.isJson ? plain(type, version) : jsonString;
  const textOf = scalarText(type, version);
  if (['boolean', 'int', 'long', 'decimal'].includes(type.kind)) return (row) => ascii(textOf(row));
  const isText = type.kind !== 'float' && type.kind !== 'double';
  return (row) => {
    const text = textOf(row);
    // JSON has no NaN and no infinity, so they go in quotes too.
    const isQuoted = isText || text === 'NaN' || text.endsWith('y');
    if (isQuoted) line.byte(QUOTE);
    ascii(text);
    if (isQuoted) line.byte(QUOTE);
  };
}

function jsonObject(fields: readonly Column[], version: DecoderVersion): Show {
  const members = fields.map(({ name, type }, at) => ({
    prefix: Buffer.from(`${at === 0 ? '' : ','}${JSON.stringify(name)}:`),
    show: json(type, version),
  }));
  return (row) => {
    ascii('{');
    for (const { prefix, show } of members) {
      line.fixed(prefix);
      show(row);
    }
    ascii('}');
  };
}

function jsonItems(isMap: boolean, show: Show): Show {
  return (row) => {
    ascii(isMap ? '{' : '[');
    const count = row.int();
    for (let item = 0; item < count; item++) {
      if (item > 0) ascii(',');
      if (isMap) {
        jsonString(row);
        ascii(':');
      }
      show(row);
    }
    // Our rows have all items in one block, and a zero after it.
    if (count > 0) row.byte();
    ascii(isMap ? '}' : ']');
  };
}

function jsonString(row: AvroReader): void {
  const start = row.skip(row.int());
  const { bytes, at: end } = row;
  line.makeRoom(end - start + 2);
  const out = line.bytes;
  let to = line.valueLength;
  out[to++] = QUOTE;
  for (let at = start; at < end; at++) {
    const byte = (out[to++] = bytes[at] ?? 0);
    if (byte < 0x20 || byte === QUOTE || byte === 0x5c) {
      utf8(JSON.stringify(bytes.toString('utf8', start, end)));
      return;
    }
  }
  out[to++] = QUOTE;
  line.valueLength = to;
}

function copy({ bytes, at: end }: AvroReader, start: number): void {
  line.makeRoom(end - start);
  for (let at = start; at < end; at++) line.bytes[line.valueLength++] = bytes[at] ?? 0;
}

function ascii(text: string): void {
  line.makeRoom(text.length);
  const { bytes, valueLength } = line;
  for (let at = 0; at < text.length; at++) bytes[valueLength + at] = text.charCodeAt(at);
  line.valueLength += text.length;
}

function utf8(text: string): void {
  line.makeRoom(3 * text.length);
  line.valueLength += line.bytes.write(text, line.valueLength);
}
