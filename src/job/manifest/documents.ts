import { createReadStream } from 'node:fs';
import {
  type Document,
  isMap,
  isNode,
  isScalar,
  isSeq,
  LineCounter,
  parseAllDocuments,
  type ScalarTag,
  visit,
} from 'yaml';
import { codeOf, InputError, messageOf } from '../../platform/errors.ts';

export type FieldPath = readonly PropertyKey[];

/** One object of a manifest file. */
export interface ParsedDocument {
  readonly value: unknown;
  /**
   * Prefixes the message with the file name and the line of this field, or of its nearest parent if the field is
   * absent.
   */
  at(path: FieldPath, message: string): string;
}

/** Reads YAML or JSON. Empty documents are left out. */
export function parseDocuments(text: string, fileName: string, scalars: ScalarTag[]): ParsedDocument[] {
  const lineCounter = new LineCounter();
  const located = (offset: number, message: string): string => {
    const { line } = lineCounter.linePos(offset);
    const { lineStarts } = lineCounter;
    return `${fileName}:${line}: ${message}${typoHint(text.slice(lineStarts[line - 1], lineStarts[line]))}`;
  };
  const documents = parseAllDocuments(text, {
    lineCounter,
    customTags: (tags) => [...scalars, ...tags],
    merge: true,
    // `repeatedKey` checks this instead, because the library's own check takes quadratic time in the size of a map.
    uniqueKeys: false,
    // The default messages quote the file, which may hold a Secret.
    prettyErrors: false,
    logLevel: 'silent',
  });
  return documents.flatMap((document) => {
    const fault = syntaxFault(document) ?? repeatedKey(document);
    if (fault) throw new InputError(located(fault.offset, fault.message));
    const value = valueOf(document, fileName);
    return value === null ? [] : { value, at: (path, message) => located(offsetOf(document, path), message) };
  });
}

interface Fault {
  readonly offset: number;
  readonly message: string;
}

function syntaxFault({ errors: [error] }: Document): Fault | undefined {
  if (!error) return undefined;
  const isTab = error.code === 'TAB_AS_INDENT';
  const message = isTab
    ? 'YAML is indented with spaces; replace the tab'
    : `this is not YAML (${error.message})`;
  return { offset: error.pos[0], message };
}

function repeatedKey(document: Document): Fault | undefined {
  let fault: Fault | undefined;
  visit(document, {
    Map(_, { items }) {
      const seen = new Set<unknown>();
      const keys = items.map(({ key }) => key).filter((key) => isScalar(key));
      const offset = keys.find(({ value }) => seen.size === seen.add(value).size)?.range?.[0];
      if (offset !== undefined) fault ??= { offset, message: 'this field is set twice; remove one' };
    },
  });
  return fault;
}

/** Returns the document as the JSON value that kubectl would send. */
function valueOf(document: Document, fileName: string): unknown {
  try {
    return JSON.parse(JSON.stringify(document.toJS({ maxAliasCount: 100 })));
  } catch (error) {
    throw new InputError(`${fileName}: ${messageOf(error).split('\n')[0] ?? ''}`);
  }
}

function offsetOf(document: Document, path: FieldPath): number {
  for (let depth = path.length; depth > 0; depth--) {
    const parent = depth === 1 ? document.contents : document.getIn(path.slice(0, depth - 1), true);
    const step = path[depth - 1];
    const node = isMap(parent)
      ? parent.items.find(({ key }) => isScalar(key) && key.value === step)?.key
      : isSeq(parent) && parent.items[Number(step)];
    if (isNode(node) && node.range) return node.range[0];
  }
  return document.contents?.range?.[0] ?? 0;
}

/** The API server has the same limit. */
const MAX_MANIFEST_BYTES = 3 * 2 ** 19;
const MAX_DEPTH = 64;
const DEEP_BLOCK = new RegExp(`^( {${8 * MAX_DEPTH}}| *([-?:] +){${MAX_DEPTH}})`, 'm');

/** Reads a file, or standard input for "-", and stops as soon as it has more than a manifest may hold. */
export async function readBounded(path: string, fileName: string): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let length = 0;
  try {
    for await (const chunk of (path === '-'
      ? process.stdin
      : createReadStream(path)) as AsyncIterable<Buffer>) {
      chunks.push(chunk);
      if ((length += chunk.length) > MAX_MANIFEST_BYTES) break;
    }
  } catch (error) {
    const why = { ENOENT: 'there is no such file', EISDIR: 'it is a directory' }[codeOf(error) ?? ''];
    throw new InputError(`Cannot read ${fileName}: ${why ?? messageOf(error)}.`);
  }
  return Buffer.concat(chunks);
}

/** Decodes a file in UTF-8 or UTF-16 with any line endings. Throws if it is too large or too deeply nested to parse. */
export function manifestText(bytes: Uint8Array, fileName: string): string {
  if (bytes.length > MAX_MANIFEST_BYTES) {
    throw new InputError(`${fileName} is over ${MAX_MANIFEST_BYTES} bytes, which no manifest is.`);
  }
  const text = decode(bytes, fileName).replace(/\r\n?/g, '\n');
  assertShallow(text, fileName);
  return text;
}

function decode(bytes: Uint8Array, fileName: string): string {
  const [first, second] = bytes;
  const isLittleEndian = (first === 0xff && second === 0xfe) || (first !== 0 && second === 0);
  const isBigEndian = (first === 0xfe && second === 0xff) || first === 0;
  const encoding = isLittleEndian ? 'utf-16le' : isBigEndian ? 'utf-16be' : 'utf-8';
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    const before = new TextDecoder(encoding).decode(bytes).split('\uFFFD')[0] ?? '';
    throw new InputError(
      `${fileName}:${before.split('\n').length}: this is not UTF-8 text; save the file as UTF-8`,
    );
  }
}

/** The parser recurses, so depth is checked on the text. Brackets inside strings only make this stricter. */
function assertShallow(text: string, fileName: string): void {
  let depth = 0;
  for (const [bracket] of text.matchAll(/[[\]{}]/g)) {
    depth = Math.max(0, depth + ('[{'.includes(bracket) ? 1 : -1));
    if (depth > MAX_DEPTH) break;
  }
  if (depth > MAX_DEPTH || DEEP_BLOCK.test(text)) {
    throw new InputError(`${fileName} nests more than ${MAX_DEPTH} levels deep.`);
  }
}

const NUMBER = /^[-+]?(0[xX][\da-fA-F_]+|0[oO][0-7_]+|0[bB][01_]+|\d[\d_]*(\.[\d_]*)?([eE][-+]?\d+)?)$/;

/**
 * These tags cover the scalars that kubectl reads differently from YAML 1.2, such as `yes`, `n`, `010` and
 * `1_000`. The library's YAML 1.1 mode would go too far, since kubectl leaves `12:30` and `2026-01-31` as text.
 */
export const KUBECTL_SCALARS: ScalarTag[] = [
  {
    tag: 'tag:yaml.org,2002:bool',
    default: true,
    test: /^([yYnN]|[Yy]es|YES|[Nn]o|NO|[Oo]n|ON|[Oo]ff|OFF)$/,
    resolve: (text) => /^(y|on)/i.test(text),
  },
  {
    tag: 'tag:yaml.org,2002:float',
    default: true,
    test: NUMBER,
    resolve: (text) => {
      const digits = text.replace(/^[-+]|_/g, '').replace(/^0(?=[0-7]+$)/, '0o');
      return text.startsWith('-') ? -Number(digits) : Number(digits);
    },
  },
];

/** These typos are hard to see. Most come from copying a web page or typing with an input method. */
const TYPO_HINTS: readonly (readonly [RegExp, string])[] = [
  [/[\u00A0\u2000-\u200A\u202F\u3000]/, 'has a no-break or wide space; type a plain one'],
  [/[\u200B-\u200D\u2060\uFEFF]/, 'has an invisible character; type it again'],
  [/[\u2018\u2019\u201C\u201D]/, 'has a curly quote; type a straight one'],
  [/[\u2010-\u2015]/, 'has a typographic dash; type a plain -'],
  [/[\uFF01-\uFF5E]/, 'has a full-width character; type it in ASCII'],
  [/^\s*```/, 'is a Markdown fence; remove it'],
  [/^\s*\w+:[^\s/]/, 'lacks a space after its colon'],
  [/^\s*layout: *\{/, 'needs quotes around a value that starts with {'],
];

/** Returns a hint to append to a message about this line. The hint never quotes the line, which may hold a secret. */
function typoHint(line: string): string {
  const [code = ''] = line.split(/(?:^|\s)#/, 1);
  const hint = TYPO_HINTS.find(([pattern]) => pattern.test(code));
  return hint ? `. This line ${hint[1]}` : '';
}
