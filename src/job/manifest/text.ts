import { createReadStream } from 'node:fs';
import { codeOf, InputError, messageOf } from '../../platform/errors.ts';

/** What the API server takes, too. */
const MAX_MANIFEST_BYTES = 3 * 2 ** 19;
const MAX_DEPTH = 64;
const DEEP_BLOCK = new RegExp(`^( {${8 * MAX_DEPTH}}| *([-?:] +){${MAX_DEPTH}})`, 'm');

/** Stops just past the limit. "-" is standard input. */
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

/** A file's text, however an editor has saved it, if it is small and flat enough to parse. */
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
