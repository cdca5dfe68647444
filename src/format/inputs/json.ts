import { randomUUID } from 'node:crypto';
import { BadRecord } from '../bad-record.ts';
import { Exact, isStruct, MAX_DEPTH, setField, tooDeep, utf8Text, type Value } from '../values/value.ts';

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
/** A double keeps any number of up to 15 digits. */
const MAX_PLAIN_CHARACTERS = 15;
const NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/;
/** Marks the numbers that pass through JSON.parse in quotes. No producer can know it. */
const TAG = randomUUID();

/** The text of a value, without its byte-order mark. */
export function textOf(bytes: Buffer): string {
  const mark = bytes.length < 2 ? 0 : bytes.readUInt16BE(0);
  if (mark === 0xfffe || mark === 0xfeff) return utf16Text(bytes, mark === 0xfffe ? 'utf-16le' : 'utf-16be');
  return utf8Text(bytes, mark === 0xefbb && bytes[2] === 0xbf ? 3 : 0);
}

/** Like JSON.parse, but it rounds no number. A reviver would do that too, at several times the cost. */
export function parseJson(text: string): Value {
  const quoted = withLongNumbersQuoted(text);
  let value: Value;
  try {
    value = JSON.parse(quoted) as Value;
  } catch {
    // The parser's message quotes the text.
    throw new BadRecord(text.trim() === '' ? 'is empty' : notJson(text));
  }
  return quoted === text ? value : withExactNumbers(value);
}

/** Valid JSON on one line, with its numbers, escapes and order as they were. */
export function compactJson(text: string): string {
  let compact = '';
  let from = 0;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) at = closingQuote(text, at);
    else if (code <= 0x20) {
      compact += text.slice(from, at);
      from = at + 1;
    }
  }
  return compact + text.slice(from);
}

function notJson(text: string): string {
  return text.startsWith('\0')
    ? "is not JSON, and starts like a schema registry's; set format.registry"
    : 'is not JSON';
}

function utf16Text(bytes: Buffer, encoding: string): string {
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    throw new BadRecord('is neither UTF-8 nor UTF-16');
  }
}

function withLongNumbersQuoted(text: string): string {
  let quoted = '';
  let from = 0;
  let depth = 0;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) at = closingQuote(text, at);
    // The mask makes a brace a bracket.
    else if ((code & ~0x20) === 0x5d) depth--;
    else if ((code & ~0x20) === 0x5b && ++depth > MAX_DEPTH) throw tooDeep();
    else if (isDigitOrMinus(code)) {
      const end = numberEnd(text, at);
      if (mayBeRounded(text, at, end)) {
        quoted += `${text.slice(from, at)}"${TAG}${text.slice(at, end)}"`;
        from = end;
      }
      at = end - 1;
    }
  }
  return from === 0 ? text : quoted + text.slice(from);
}

function closingQuote(text: string, opening: number): number {
  for (let at = text.indexOf('"', opening + 1); at >= 0; at = text.indexOf('"', at + 1)) {
    let before = at - 1;
    while (text.charCodeAt(before) === BACKSLASH) before--;
    if ((at - before) % 2 === 1) return at;
  }
  return text.length;
}

function isDigitOrMinus(code: number): boolean {
  return (code >= 0x30 && code <= 0x39) || code === 0x2d;
}

function isExponent(code: number): boolean {
  return (code | 0x20) === 0x65;
}

function numberEnd(text: string, start: number): number {
  for (let at = start + 1; ; at++) {
    const code = text.charCodeAt(at);
    if (!(isDigitOrMinus(code) || code === 0x2e || code === 0x2b || isExponent(code))) return at;
  }
}

/** What is no valid number, or stands where a name must, is left for the parser to refuse. */
function mayBeRounded(text: string, start: number, end: number): boolean {
  let isPlain = end - start <= MAX_PLAIN_CHARACTERS;
  for (let at = start; isPlain && at < end; at++) isPlain = !isExponent(text.charCodeAt(at));
  if (isPlain) return false;
  let next = end;
  while (text.charCodeAt(next) <= 0x20) next++;
  return text[next] !== ':' && NUMBER.test(text.slice(start, end));
}

function withExactNumbers(value: Value): Value {
  if (typeof value === 'string') return value.startsWith(TAG) ? new Exact(value.slice(TAG.length)) : value;
  if (Array.isArray(value)) return value.map(withExactNumbers);
  if (isStruct(value)) for (const name in value) setField(value, name, withExactNumbers(value[name] ?? null));
  return value;
}
