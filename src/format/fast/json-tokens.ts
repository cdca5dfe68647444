import * as slots from './slots.ts';

const {
  afterCharacter,
  ESCAPED_TEXT,
  FALSE,
  HAND_OVER,
  JSON_CONTAINER,
  NULL,
  NUMBER_TEXT,
  scanned,
  setSlot,
  TEXT,
  TRUE,
} = slots;

// These functions check JSON as they pass over it. Each takes the position of a token and gives the one after it.
// They may look a little past the value's end, since the scanner refuses a value that does not end exactly there.

export const QUOTE = 0x22;
export const COMMA = 0x2c;
export const COLON = 0x3a;
export const OPEN_BRACE = 0x7b;
export const CLOSE_BRACE = 0x7d;
export const OPEN_BRACKET = 0x5b;
export const CLOSE_BRACKET = 0x5d;
const BACKSLASH = 0x5c;
/** A plan adds at most 32 levels, so the two stay under the depth at which a record is bad. */
const MAX_SKIPPED_DEPTH = 64;

const littleEndian = (text: string): number => Buffer.from(text).readInt32LE();
const [NULL_WORD, TRUE_WORD, ALSE_WORD] = ['null', 'true', 'alse'].map(littleEndian);
const SIMPLE_ESCAPES = new Set(Buffer.from('"\\/bfnrt'));

/** What the functions here note beside the position that they give. */
export const json = {
  /** Where the record's value ends. */
  end: 0,
  /** Whether the latest string had an escape. */
  hasEscapes: false,
  /** Whether any white space was passed over since this was last set to false. */
  hasSpaces: false,
};

export function byteAt(at: number): number {
  return scanned.bytes[at] ?? 0;
}

export function skipSpaces(start: number): number {
  return byteAt(start) > 0x20 ? start : skipSomeSpaces(start);
}

function skipSomeSpaces(start: number): number {
  let at = start;
  for (; at < json.end; at++) {
    const byte = byteAt(at);
    if (byte !== 0x20 && byte !== 0x0a && byte !== 0x0d && byte !== 0x09) break;
    json.hasSpaces = true;
  }
  return at;
}

/** Passes over the given punctuation, and the white space on both sides of it. */
export function skipPunctuation(start: number, byte: number): number {
  const at = skipSpaces(start);
  if (byteAt(at) !== byte) throw HAND_OVER;
  return skipSpaces(at + 1);
}

/** Takes the position after the opening quote, and gives that of the closing one. */
export function closingQuote(start: number): number {
  const at = afterPlainText(start);
  json.hasEscapes = false;
  return scanned.bytes[at] === QUOTE && at < json.end ? at : closingQuoteOfSpecial(at);
}

/** Goes four bytes at a time, until one is a quote, a backslash, a control character or not ASCII, or the end is near. */
function afterPlainText(start: number): number {
  const { view } = scanned;
  const last = json.end - 4;
  let at = start;
  for (; at <= last; at += 4) {
    const four = view.getInt32(at, true);
    const special =
      (((four ^ 0x22222222) - 0x01010101) | ((four ^ 0x5c5c5c5c) - 0x01010101) | (four - 0x20202020) | four) &
      0x80808080;
    if (special !== 0) return at + ((31 - Math.clz32(special & -special)) >> 3);
  }
  return at;
}

function closingQuoteOfSpecial(start: number): number {
  for (let at = start; at < json.end; at = afterPlainText(at)) {
    const byte = byteAt(at);
    if (byte === QUOTE) return at;
    if (byte < 0x20) break;
    at = byte === BACKSLASH ? afterEscape(at) : byte < 0x80 ? at + 1 : afterCharacter(at);
  }
  throw HAND_OVER;
}

function afterEscape(at: number): number {
  json.hasEscapes = true;
  if (SIMPLE_ESCAPES.has(byteAt(at + 1))) return at + 2;
  if (byteAt(at + 1) !== 0x75 || hexAt(at + 2) < 0) throw HAND_OVER;
  return at + 6;
}

/** Reads four hexadecimal digits, and gives a negative number if they are not. */
export function hexAt(start: number): number {
  let code = 0;
  for (let at = start; at < start + 4; at++) {
    const byte = byteAt(at);
    const letter = (byte | 0x20) - 0x61;
    code = (code << 4) | (isDigit(byte) ? byte - 0x30 : letter >= 0 && letter < 6 ? letter + 10 : -1);
  }
  return code;
}

export function isDigit(byte: number): boolean {
  return (byte - 0x30) >>> 0 < 10;
}

function afterNumber(start: number): number {
  const first = byteAt(start) === 0x2d ? start + 1 : start;
  let at = byteAt(first) === 0x30 ? first + 1 : afterDigits(first);
  if (byteAt(at) === 0x2e) at = afterDigits(at + 1);
  if ((byteAt(at) | 0x20) !== 0x65) return at;
  const sign = byteAt(at + 1);
  return afterDigits(sign === 0x2b || sign === 0x2d ? at + 2 : at + 1);
}

function afterDigits(start: number): number {
  const { bytes } = scanned;
  let at = start;
  while (((bytes[at] ?? 0) - 0x30) >>> 0 < 10) at++;
  if (at === start) throw HAND_OVER;
  return at;
}

function isWord(at: number, four: number | undefined): boolean {
  return at + 4 <= json.end && scanned.view.getInt32(at, true) === four;
}

export function isNull(at: number): boolean {
  return isWord(at, NULL_WORD);
}

/** Notes any one value in a slot. A list or an object is checked, and noted as a whole. */
export function scanWhole(slot: number, start: number, depth: number): number {
  const first = byteAt(start);
  if (first === QUOTE) {
    const end = closingQuote(start + 1);
    setSlot(slot, json.hasEscapes ? ESCAPED_TEXT : TEXT, start + 1, end);
    return end + 1;
  }
  const isNumber = first <= 0x39;
  if (!isNumber && first !== OPEN_BRACE && first !== OPEN_BRACKET) return scanWord(slot, start);
  const end = isNumber ? afterNumber(start) : afterContainer(slot, start, depth + 1);
  setSlot(slot, isNumber ? NUMBER_TEXT : JSON_CONTAINER, start, end);
  return end;
}

function scanWord(slot: number, at: number): number {
  const isFalse = byteAt(at) === 0x66 && isWord(at + 1, ALSE_WORD);
  if (!isFalse && !isNull(at) && !isWord(at, TRUE_WORD)) throw HAND_OVER;
  setSlot(slot, isFalse ? FALSE : byteAt(at) === 0x74 ? TRUE : NULL, 0, 0);
  return isFalse ? at + 5 : at + 4;
}

function afterContainer(slot: number, start: number, depth: number): number {
  if (depth > MAX_SKIPPED_DEPTH) throw HAND_OVER;
  const isObject = byteAt(start) === OPEN_BRACE;
  const close = isObject ? CLOSE_BRACE : CLOSE_BRACKET;
  let at = skipSpaces(start + 1);
  if (byteAt(at) === close) return at + 1;
  for (;;) {
    if (isObject) at = skipPunctuation(closingQuote(afterOpeningQuote(at)) + 1, COLON);
    at = skipSpaces(scanWhole(slot, at, depth));
    if (byteAt(at) === close) return at + 1;
    at = afterComma(at);
  }
}

export function afterOpeningQuote(at: number): number {
  if (byteAt(at) !== QUOTE) throw HAND_OVER;
  return at + 1;
}

export function afterComma(at: number): number {
  if (byteAt(at) !== COMMA || at >= json.end) throw HAND_OVER;
  return skipSpaces(at + 1);
}
