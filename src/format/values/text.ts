import { BadRecord } from '../bad-record.ts';
import { timeText } from './times.ts';
import { ExactNumber, LogicalValue, rawOf, UnionValue, utf8Text, type Value } from './value.ts';

const BASE64 = /^[\w+/-]*={0,2}$/;

/** Gives any value as the text of a string column or of a directory. Lists and objects become JSON. */
export function toText(value: Value): string {
  if (typeof value === 'string') {
    if (!value.isWellFormed()) throw new BadRecord('has half of a surrogate pair, which UTF-8 cannot hold');
    return value;
  }
  if (typeof value === 'number') return String(value);
  if (value instanceof LogicalValue) return value.text ?? (value.time ? timeText(value.time) : '');
  if (value instanceof UnionValue && Buffer.isBuffer(value.value)) return value.value.toString('base64');
  return Buffer.isBuffer(value) ? utf8Text(value) : jsonText(value);
}

export function jsonText(value: Value): string {
  // JSON has no NaN and no infinity, so they go in quotes.
  if (typeof value === 'number') return Number.isFinite(value) ? String(value) : `"${value}"`;
  if (typeof value !== 'object' || value === null) return JSON.stringify(value);
  if (value instanceof ExactNumber) return value.text;
  if (value instanceof LogicalValue) return logicalJson(value);
  if (value instanceof UnionValue)
    return jsonText(value.branch === undefined ? value.value : new Map([[value.branch, value.value]]));
  if (Buffer.isBuffer(value)) return `"${value.toString('base64')}"`;
  if (Array.isArray(value)) return `[${value.map(jsonText).join(',')}]`;
  return `{${Array.from(value, ([name, member]) => `${JSON.stringify(name)}:${jsonText(member)}`).join(',')}}`;
}

function logicalJson(value: LogicalValue): string {
  const text = toText(value);
  return text === value.number?.toString() ? text : `"${text}"`;
}

export function toBytes(value: Value): Buffer {
  const raw = rawOf(value);
  if (Buffer.isBuffer(raw)) return raw;
  if (value instanceof UnionValue) return toBytes(value.value);
  if (typeof value !== 'string' || !isBase64(value)) throw new BadRecord('is not base64');
  return Buffer.from(value, 'base64');
}

export function isBase64(text: string): boolean {
  return BASE64.test(text) && text.length % 4 !== 1;
}
