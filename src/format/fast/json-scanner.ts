import * as tokens from './json-tokens.ts';
import type { PlanNode, Scanner } from './plan.ts';
import * as slots from './slots.ts';

const {
  afterComma,
  afterOpeningQuote,
  byteAt,
  CLOSE_BRACE,
  CLOSE_BRACKET,
  closingQuote,
  COLON,
  isNull,
  json,
  OPEN_BRACE,
  OPEN_BRACKET,
  scanWhole,
  skipPunctuation,
  skipSpaces,
} = tokens;
const { addItem, ESCAPED_TEXT, HAND_OVER, ITEMS, MISSING, NULL, scanned, setSlot, STRUCT, TEXT, words } =
  slots;

/** Values that nobody wants are noted in the first slot of the root's frame, which has no other use. */
const UNUSED_SLOT = 0;

/** A plan's node, with what it takes to recognize its key and its fields' keys. */
class Member {
  readonly role: PlanNode['role'];
  readonly slot: number;
  /** The key as JSON writes it, from its opening quote to the colon, in words of four bytes. The last two overlap. */
  readonly keyWords: Int32Array;
  readonly keyLength: number;
  readonly byName: Map<string, Member>;
  /** The fields by `keyHash`, each in the first free place from there. */
  readonly byHash: (Member | undefined)[];
  readonly item: Member | undefined;
  readonly itemWords: number;
  /** Producers keep the order of their keys, so the one that came next last time is tried first. */
  next: Member | undefined;
  first: Member | undefined;
  readonly #key: Buffer;

  constructor(node: PlanNode, name: string) {
    const key = (this.#key = Buffer.from(`${JSON.stringify(name)}:`.padEnd(4, '\0')));
    this.role = node.role;
    this.slot = node.slot;
    this.keyLength = key.length;
    this.keyWords = Int32Array.from({ length: Math.ceil(key.length / 4) }, (_, at) =>
      key.readInt32LE(Math.min(4 * at, key.length - 4)),
    );
    this.byName = new Map(Array.from(node.children, ([name, child]) => [name, new Member(child, name)]));
    this.byHash = Array.from({ length: 4 << (32 - Math.clz32(node.children.size)) });
    this.item = node.item && new Member(node.item, '');
    this.itemWords = node.itemFrame.words;
    for (const member of this.byName.values()) {
      let place = keyHash(member.#key, 1, member.#key.lastIndexOf('"'));
      while (this.byHash[(place &= this.byHash.length - 1)]) place++;
      this.byHash[place] = member;
    }
  }

  /** Compares a name, without its quotes, with bytes of the record. */
  hasName(start: number, end: number): boolean {
    const key = this.#key;
    const { bytes } = scanned;
    let at = start;
    while (at < end && bytes[at] === key[at - start + 1]) at++;
    return at === end && key[end - start + 1] === 0x22;
  }
}

export function jsonScanner(root: PlanNode): Scanner {
  const member = new Member(root, '');
  return (start, end) => {
    json.end = end;
    const at = skipSpaces(start);
    if (byteAt(at) !== OPEN_BRACE || skipSpaces(scanObject(member, 0, at)) !== end) throw HAND_OVER;
  };
}

/** Looks at a few bytes only, since a collision costs no more than one more comparison. */
function keyHash(bytes: Uint8Array, start: number, end: number): number {
  const sample =
    end === start
      ? 0
      : ((bytes[start] ?? 0) << 16) |
        ((bytes[start + ((end - start) >> 1)] ?? 0) << 8) |
        (bytes[end - 1] ?? 0);
  return (
    Math.imul(sample ^ ((end - start) << 24) ^ ((bytes[Math.max(start, end - 2)] ?? 0) << 4), 0x9e3779b1) >>>
    16
  );
}

function scanValue(member: Member, frame: number, at: number): number {
  const slot = frame + member.slot;
  // The reference decoder knows what a repeated key means.
  if (words[slot] !== MISSING) throw HAND_OVER;
  if (member.role === 'scalar') return scanWhole(slot, at, 0);
  if (byteAt(at) === (member.role === 'array' ? OPEN_BRACKET : OPEN_BRACE))
    return member.role === 'struct' ? scanObject(member, frame, at) : scanItems(member, slot, at);
  if (!isNull(at)) throw HAND_OVER;
  words[slot] = NULL;
  return at + 4;
}

function scanObject(struct: Member, frame: number, start: number): number {
  words[frame + struct.slot] = STRUCT;
  let at = skipSpaces(start + 1);
  if (byteAt(at) === CLOSE_BRACE) return at + 1;
  for (let previous: Member | undefined; ; at = afterComma(at)) {
    let member = previous ? previous.next : struct.first;
    if (member && isKeyAt(member, at)) at = skipSpaces(at + member.keyLength);
    else {
      const keyEnd = closingQuote(afterOpeningQuote(at));
      member = memberNamed(struct, at + 1, keyEnd);
      if (member && previous) previous.next = member;
      else if (member) struct.first = member;
      at = skipPunctuation(keyEnd + 1, COLON);
    }
    at = skipSpaces(member ? scanValue(member, frame, at) : scanWhole(UNUSED_SLOT, at, 0));
    previous = member ?? previous;
    if (byteAt(at) === CLOSE_BRACE) return at + 1;
  }
}

function isKeyAt({ keyWords, keyLength }: Member, start: number): boolean {
  if (start + keyLength > json.end) return false;
  const { view } = scanned;
  const last = keyWords.length - 1;
  for (let at = 0; at < last; at++) if (view.getInt32(start + 4 * at, true) !== keyWords[at]) return false;
  return view.getInt32(start + keyLength - 4, true) === keyWords[last];
}

function memberNamed({ byHash, byName }: Member, start: number, end: number): Member | undefined {
  const { bytes } = scanned;
  if (json.hasEscapes) return byName.get(JSON.parse(bytes.toString('utf8', start - 1, end + 1)) as string);
  for (let place = keyHash(bytes, start, end); ; place++) {
    const member = byHash[place & (byHash.length - 1)];
    if (!member || member.hasName(start, end)) return member;
  }
}

function scanItems({ role, item, itemWords }: Member, slot: number, start: number): number {
  const close = role === 'map' ? CLOSE_BRACE : CLOSE_BRACKET;
  setSlot(slot, ITEMS, 0, 0);
  let at = skipSpaces(start + 1);
  if (byteAt(at) === close || !item) return at + 1;
  for (; ; at = afterComma(at)) {
    const frame = addItem(slot, itemWords);
    if (role === 'map') {
      const keyEnd = closingQuote(afterOpeningQuote(at));
      setSlot(frame, json.hasEscapes ? ESCAPED_TEXT : TEXT, at + 1, keyEnd);
      at = skipPunctuation(keyEnd + 1, COLON);
    }
    at = skipSpaces(scanValue(item, frame, at));
    if (byteAt(at) === close) return at + 1;
  }
}
