import { combineCrc64, crc64, EMPTY_CRC64 } from '../../platform/crc64.ts';
import { READ_BYTES } from '../chunks.ts';
import type { FileSystem } from './file-system.ts';

export interface Content {
  readonly bytes: number;
  readonly crc64: string;
}

export const NO_CONTENT: Content = { bytes: 0, crc64: EMPTY_CRC64 };

export function extended(content: Content, chunks: readonly Uint8Array[]): Content {
  const bytes = chunks.reduce((sum, chunk) => sum + chunk.length, 0);
  return { bytes: content.bytes + bytes, crc64: combineCrc64(content.crc64, crc64(chunks), bytes) };
}

export function isSame(found: Content | undefined, expected: Content): boolean {
  return found?.bytes === expected.bytes && found.crc64 === expected.crc64;
}

/** Reads a file to its end, or to `maxBytes`. Undefined if it is absent, or goes meanwhile. */
export async function scan(
  files: FileSystem,
  path: string,
  maxBytes = Infinity,
  take?: (chunk: Buffer) => Promise<void>,
): Promise<Content | undefined> {
  let content = NO_CONTENT;
  while (content.bytes < maxBytes) {
    const length = Math.min(READ_BYTES, maxBytes - content.bytes);
    const chunk = await files.read(path, content.bytes, length);
    if (!chunk) return undefined;
    content = extended(content, [chunk]);
    await take?.(chunk);
    if (chunk.length < length) break;
  }
  return content;
}
