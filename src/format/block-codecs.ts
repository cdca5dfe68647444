import { gunzipSync, gzipSync, zstdCompressSync, zstdDecompressSync } from 'node:zlib';
import type { Compression } from '../job/schema/format.ts';
import { free } from '../platform/memory.ts';
import { library } from './libraries.ts';

/** Compresses the blocks and pages inside a file. It does so at once, because the format needs each size to go on. */
export interface BlockCodec {
  /** Pass the result to `freeCompressed` once it has been written. */
  readonly compress: (bytes: Uint8Array) => Uint8Array;
  readonly decompress: (bytes: Uint8Array) => Uint8Array;
}

/** Without this option, snappy's output cannot be freed until the event loop turns. */
const OWN_OUTPUT = { copyOutputData: true };

export const BLOCK_CODECS: Record<Compression, BlockCodec> = {
  none: { compress: (bytes) => bytes, decompress: (bytes) => bytes },
  gzip: { compress: (bytes) => gzipSync(bytes, inOnePiece(bytes)), decompress: (bytes) => gunzipSync(bytes) },
  zstd: {
    compress: (bytes) => zstdCompressSync(bytes, inOnePiece(bytes)),
    decompress: (bytes) => zstdDecompressSync(bytes),
  },
  snappy: {
    compress: (bytes) => library('snappy').compressSync(bytes, OWN_OUTPUT),
    decompress: (bytes) => library('snappy').uncompressSync(bytes) as Buffer,
  },
};

/**
 * Makes node:zlib write into one buffer that can be freed. It would leave smaller pieces to the garbage collector,
 * and so would Node a buffer that is small enough to come from its shared pool.
 */
export function inOnePiece({ length }: Uint8Array): { chunkSize: number } {
  return { chunkSize: Math.max(length + (length >> 7) + 128, Buffer.poolSize >> 1) };
}

export function freeCompressed(compressed: Uint8Array, input: Uint8Array): void {
  if (compressed !== input) free(compressed);
}
