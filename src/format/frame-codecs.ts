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

/** Each write to these streams ends a frame. They are reused, because new ones would cost a third of the time. */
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

/** Gives a codec that keeps as many streams as it has had in use at once. */
function reusing(open: () => Transform, restart?: (stream: Transform) => void): Codec {
  const idle: Transform[] = [];
  return async (bytes) => {
    const stream = idle.pop() ?? open();
    const pieces = await outputOf(stream, bytes);
    const frame = Buffer.concat(pieces);
    // The stream fills one chunk after another and never returns to a full one, so those can be freed.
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
  // Reading makes the stream emit the output that it still holds as `data` events.
  while (stream.readableLength > 0) stream.read();
  stream.off('data', take).off('error', reject);
  return pieces;
}
