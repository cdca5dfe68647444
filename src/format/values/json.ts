import { BadRecord } from '../bad-record.ts';
import { ExactNumber, isStruct, MAX_DEPTH, type Struct, tooDeep, utf8Text, type Value } from './value.ts';

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const NUMBER = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;
const ESCAPE = /\\(?:["\\/bfnrt]|u[0-9a-fA-F]{4})/y;
const NOT_FINITE = /NaN|-?Infinity/g;
/** Python's json module writes the last three, though JSON has no such words. */
const WORDS: readonly (readonly [string, Value])[] = [
  ['null', null],
  ['true', true],
  ['false', false],
  ['NaN', Number.NaN],
  ['Infinity', Infinity],
  ['-Infinity', -Infinity],
];

/** Reads JSON. JSON.parse would round and respell numbers, reorder keys, and quote the text in its errors. */
export class JsonParser {
  readonly #text: string;
  #at = 0;

  constructor(text: string) {
    this.#text = text;
  }

  /** What follows the values that were read, without the white space around it. */
  get rest(): string {
    this.#peek();
    return this.#text.slice(this.#at).replace(/(?<![ \t\r\n])[ \t\r\n]+$/, '');
  }

  get isAtEnd(): boolean {
    return Number.isNaN(this.#peek());
  }

  /** `depth` counts the lists and objects around the value. */
  value(depth = 0): Value {
    const first = this.#peek();
    if (first === QUOTE) return this.#string();
    if (first !== 0x7b && first !== 0x5b) return this.#number() ?? this.#word();
    if (depth >= MAX_DEPTH) throw tooDeep();
    this.#at++;
    return first === 0x7b ? this.#object(depth + 1) : this.#list(depth + 1);
  }

  mistake(hint = ''): BadRecord {
    if (this.#at >= this.#text.length) return new BadRecord('is not JSON: it ends too soon');
    return new BadRecord(`is not JSON: the mistake is at character ${this.#at + 1}${hint}`);
  }

  #object(depth: number): Struct {
    const struct: Struct = new Map();
    if (this.#take(0x7d)) return struct;
    do {
      if (this.#peek() !== QUOTE) throw this.mistake();
      const name = this.#string();
      if (!this.#take(0x3a)) throw this.mistake();
      struct.set(name, this.value(depth));
    } while (this.#take(0x2c));
    if (!this.#take(0x7d)) throw this.mistake();
    return struct;
  }

  #list(depth: number): Value[] {
    const items: Value[] = [];
    if (this.#take(0x5d)) return items;
    do items.push(this.value(depth));
    while (this.#take(0x2c));
    if (!this.#take(0x5d)) throw this.mistake();
    return items;
  }

  #string(): string {
    const text = this.#text;
    const start = this.#at++;
    let hasEscapes = false;
    for (let code = text.charCodeAt(this.#at); code !== QUOTE; code = text.charCodeAt(this.#at)) {
      if (code >= 0x20 && code !== BACKSLASH) this.#at++;
      else if (this.#match(ESCAPE) === undefined) throw this.mistake();
      else hasEscapes = true;
    }
    const end = ++this.#at;
    return hasEscapes ? (JSON.parse(text.slice(start, end)) as string) : text.slice(start + 1, end - 1);
  }

  #number(): Value | undefined {
    const text = this.#match(NUMBER);
    return text === undefined ? undefined : numberValue(text);
  }

  #word(): Value {
    const found = WORDS.find(([word]) => this.#text.startsWith(word, this.#at));
    if (!found) throw this.mistake();
    this.#at += found[0].length;
    return found[1];
  }

  #match(pattern: RegExp): string | undefined {
    const start = (pattern.lastIndex = this.#at);
    return pattern.test(this.#text) ? this.#text.slice(start, (this.#at = pattern.lastIndex)) : undefined;
  }

  #take(code: number): boolean {
    const isNext = this.#peek() === code;
    if (isNext) this.#at++;
    return isNext;
  }

  /** Skips white space, and gives the next character's code, which is NaN at the end. */
  #peek(): number {
    for (; ; this.#at++) {
      const code = this.#text.charCodeAt(this.#at);
      if (code !== 0x20 && code !== 0x0a && code !== 0x0d && code !== 0x09) return code;
    }
  }
}

/** A double keeps any number of up to 15 digits, so a plain number serves where it is also spelt the same. */
export function numberValue(text: string): number | ExactNumber {
  return text.length <= 15 && String(Number(text)) === text ? Number(text) : new ExactNumber(text);
}

/** The text of a JSON value, without its byte-order mark. */
export function textOf(bytes: Buffer): string {
  const mark = bytes.length < 2 ? 0 : bytes.readUInt16BE(0);
  if (mark !== 0xfffe && mark !== 0xfeff)
    return utf8Text(bytes, mark === 0xefbb && bytes[2] === 0xbf ? 3 : 0);
  try {
    return new TextDecoder(mark === 0xfffe ? 'utf-16le' : 'utf-16be', { fatal: true }).decode(bytes);
  } catch {
    throw new BadRecord('is neither UTF-8 nor UTF-16');
  }
}

export function parseJson(text: string): Value {
  const parser = parserAtValue(text);
  const value = parser.value();
  if (parser.isAtEnd) return value;
  const isAnother = typeof value === 'object' && /^[{[]/.test(parser.rest);
  throw parser.mistake(isAnother ? '; for several documents in one record, set format.explode to "."' : '');
}

/** Reads one document as it is, and several in a row as a list of them. */
export function parseJsonDocuments(text: string): Value {
  const parser = parserAtValue(text);
  const documents = [parser.value()];
  while (!parser.isAtEnd) {
    // Scalars in a row are more likely a line of plain text, such as a date, than documents.
    if (!isStruct(documents.at(-1))) throw parser.mistake();
    documents.push(parser.value());
  }
  return documents.length === 1 ? (documents[0] ?? null) : documents;
}

function parserAtValue(text: string): JsonParser {
  const parser = new JsonParser(text);
  if (parser.isAtEnd) throw new BadRecord('is empty');
  if (text.startsWith('\0'))
    throw new BadRecord("is not JSON, and starts like a schema registry's; set format.registry");
  return parser;
}

/** Several columns and many rows may look into the same string, so each is parsed only once for a record. */
const embedded = new Map<string, Value>();

export function forgetEmbeddedJson(): void {
  if (embedded.size > 0) embedded.clear();
}

/** Gives the object or list that a string holds as JSON. Any other value comes back as it is. */
export function embeddedJson(value: Value): Value {
  if (typeof value !== 'string' || !/^\s*[{[]/.test(value)) return value;
  const parsed = embedded.get(value) ?? parsedOrSame(value);
  embedded.set(value, parsed);
  return parsed;
}

function parsedOrSame(text: string): Value {
  try {
    return parseJson(text);
  } catch (error) {
    // A line of a log may start with a bracket and be no JSON.
    if (error instanceof BadRecord) return text;
    throw error;
  }
}

/** Puts JSON on one line, with its numbers, escapes and order as they were. A bare NaN gets quotes. */
export function compactJson(text: string): string {
  return editedOutsideStrings(text, (part) => part.replace(/\s+/g, '').replace(NOT_FINITE, '"$&"'));
}

function editedOutsideStrings(json: string, edit: (part: string) => string): string {
  let edited = '';
  let from = 0;
  for (let start = json.indexOf('"'); start >= 0; start = json.indexOf('"', from)) {
    let end = start + 1;
    while (end < json.length && json.charCodeAt(end) !== QUOTE)
      end += json.charCodeAt(end) === BACKSLASH ? 2 : 1;
    // One character between two strings can only be a colon or a comma, and needs no edit.
    edited += start - from === 1 && from > 0 ? json.charAt(from) : edit(json.slice(from, start));
    edited += json.slice(start, (from = end + 1));
  }
  return edited + edit(json.slice(from));
}

/** Gives what version 1 of the decoder read, which went through JSON.parse. */
export function parseJsonAsVersion1(text: string): Value {
  const value = parseJson(text);
  if (editedOutsideStrings(text, (part) => part.replace(NOT_FINITE, '')) !== text)
    throw new BadRecord('is not JSON');
  return respelled(value);
}

function respelled(value: Value): Value {
  if (Array.isArray(value)) return value.map(respelled);
  if (isStruct(value))
    return inObjectOrder(new Map([...value].map(([key, member]) => [key, respelled(member)])));
  if (typeof value === 'number' && String(value).includes('e')) return new ExactNumber(String(value));
  return value instanceof ExactNumber && /^[^eE]{1,15}$/.test(value.text) ? Number(value.text) : value;
}

/** Puts the keys that look like indexes first, as a JavaScript object does. */
export function inObjectOrder(struct: Struct): Struct {
  return new Map(Object.entries(Object.fromEntries(struct)));
}
