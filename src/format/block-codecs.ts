import { gunzipSync, gzipSync, zstdCompressSync, zstdDecompressSync } from 'node:zlib';
import type { Compression } from '../job/schema/format.ts';
import { library } from './libraries.ts';

/** For the blocks and pages inside a file. They are small, and the format must know each one's size to go on. */
export interface BlockCodec {
  readonly compress: (bytes: Uint8Array) => Uint8Array;
  readonly decompress: (bytes: Uint8Array) => Uint8Array;
}

export const BLOCK_CODECS: Record<Compression, BlockCodec> = {
  none: { compress: (bytes) => bytes, decompress: (bytes) => bytes },
  gzip: { compress: (bytes) => gzipSync(bytes), decompress: (bytes) => gunzipSync(bytes) },
  zstd: { compress: (bytes) => zstdCompressSync(bytes), decompress: (bytes) => zstdDecompressSync(bytes) },
  snappy: {
    compress: (bytes) => library('snappy').compressSync(bytes),
    decompress: (bytes) => library('snappy').uncompressSync(bytes) as Buffer,
  },
};
