import type { Transform } from 'node:stream';
import { constants, createGzip, createZstdCompress, type ZlibReset } from 'node:zlib';
import { free } from '../platform/memory.ts';

/**
 * Gives a whole gzip member or zstd frame, which is the caller's to free, and keeps nothing of its input. A file is
 * a series of them, so it can resume after any one.
 */
export type Codec = (bytes: Buffer) => Promise<Buffer>;

export type Codecs = Readonly<Record<'gzip' | 'zstd', Codec>>;

/** Large output chunks mean fewer trips to the thread pool. */
const CHUNK_BYTES = 2 ** 20;

/** Streams on which each write ends a frame. With a new one for each frame, a third of the time goes to garbage. */
export function frameCodecs(chunkSize = CHUNK_BYTES): Codecs {
  const params = { [constants.ZSTD_c_checksumFlag]: 1 };
  return {
    gzip: reusing(
      () => createGzip({ chunkSize, flush: constants.Z_FINISH }),
      (stream) => (stream as Transform & ZlibReset).reset(),
    ),
    zstd: reusing(() => createZstdCompress({ chunkSize, flush: constants.ZSTD_e_end, params })),
  };
}

/** It keeps as many streams as have been at work at once. */
function reusing(open: () => Transform, restart?: (stream: Transform) => void): Codec {
  const idle: Transform[] = [];
  return async (bytes) => {
    const stream = idle.pop() ?? open();
    const pieces = await outputOf(stream, bytes);
    const frame = Buffer.concat(pieces);
    // The stream fills one chunk after another, and has left those that are full.
    for (const piece of pieces) if (piece.byteOffset + piece.length === piece.buffer.byteLength) free(piece);
    restart?.(stream);
    idle.push(stream);
    return frame;
  };
}

async function outputOf(stream: Transform, bytes: Buffer): Promise<Buffer[]> {
  const pieces: Buffer[] = [];
  const take = (piece: Buffer): number => pieces.push(piece);
  const { promise, resolve, reject } = Promise.withResolvers<undefined>();
  stream.on('data', take).on('error', reject);
  stream.write(bytes, (error) => (error ? reject(error) : resolve(undefined)));
  await promise;
  // Whatever it has not handed over yet comes as `data` now.
  while (stream.readableLength > 0) stream.read();
  stream.off('data', take).off('error', reject);
  return pieces;
}
