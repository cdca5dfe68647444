import { pipeline, Readable } from 'node:stream';
import { promisify } from 'node:util';
import { createGunzip, zstdDecompress } from 'node:zlib';
import type { Compression } from '../job/schema/format.ts';

/** Our frames hold about a MiB or one large record, so a larger frame than this is damaged. */
const MAX_FRAME_BYTES = 2 ** 29;

export function decompressed(compression: Compression, chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  if (compression === 'none') return chunks;
  if (compression === 'zstd') return zstdFrames(chunks);
  // The callback can ignore an error, because the error also destroys the last stream and so reaches its reader.
  return pipeline(Readable.from(chunks, { highWaterMark: 1 }), createGunzip(), () => undefined);
}

/** Decompresses one frame at a time, because Node's own stream silently stops after the first. */
async function* zstdFrames(chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  let rest: Buffer = Buffer.alloc(0);
  for await (const chunk of chunks) {
    rest = Buffer.concat([rest, chunk]);
    for (let length = frameLength(rest); length <= rest.length; length = frameLength(rest)) {
      yield await promisify(zstdDecompress)(rest.subarray(0, length), { maxOutputLength: MAX_FRAME_BYTES });
      rest = rest.subarray(length);
    }
    if (rest.length > MAX_FRAME_BYTES) break;
  }
  if (rest.length > 0) throw new Error('a zstd frame does not end');
}

/** Follows RFC 8878, section 3.1.1, and gives Infinity if `bytes` ends before the last block's header. */
function frameLength(bytes: Buffer): number {
  const descriptor = bytes[4] ?? 0;
  const isSingleSegment = (descriptor & 0x20) !== 0;
  const sizeBytes = descriptor >> 6 === 0 ? Number(isSingleSegment) : 1 << (descriptor >> 6);
  const dictionaryBytes = (1 << (descriptor & 3)) >> 1;
  let at = 5 + Number(!isSingleSegment) + dictionaryBytes + sizeBytes;
  while (at + 3 <= bytes.length) {
    const header = bytes.readUIntLE(at, 3);
    const isRunOfOneByte = (header & 6) === 2;
    at += 3 + (isRunOfOneByte ? 1 : header >> 3);
    if (header & 1) return at + (descriptor & 4);
  }
  return Infinity;
}
