import zlib from 'node:zlib';
import { codeOf, Stall } from '../../../platform/errors.ts';
import { merged } from '../../../platform/memory.ts';
import { MIB } from '../limits.ts';
import { Malformed, WireReader } from '../protocol/wire.ts';
import { loadCodec } from './codec-library.ts';
import { lz4 } from './lz4.ts';

/** Gives undefined, without inflating it, for input that would pass `maxBytes`. */
type Codec = (input: Buffer, maxBytes: number) => Buffer | undefined;

const XERIAL_MAGIC = Buffer.from('\x82SNAPPY\0', 'latin1');
const XERIAL_HEADER_BYTES = 16;
const SNAPPY_MAX_RATIO = 22;

/** Nearly every batch fits one chunk, which saves joining them. Pages that are never written cost nothing. */
const chunkSize = 4 * MIB;

const gzip: Codec = (input, maxBytes) => zlib.gunzipSync(input, { maxOutputLength: maxBytes, chunkSize });

const zstd: Codec = (input, maxBytes) => {
  const frames: Buffer[] = [];
  // Node stops at the end of the first frame, and says nothing.
  for (let at = 0, leftBytes = maxBytes; at < input.length;) {
    if (leftBytes === 0) return undefined;
    const options = { maxOutputLength: leftBytes, info: true, ...(at === 0 && { chunkSize }) };
    const { buffer, engine } = zlib.zstdDecompressSync(input.subarray(at), options) as unknown as {
      buffer: Buffer;
      engine: zlib.Zlib;
    };
    if (buffer.length === 0) break;
    frames.push(buffer);
    at += engine.bytesWritten;
    leftBytes -= buffer.length;
  }
  return merged(frames);
};

/** Java frames its blocks as the xerial library does; librdkafka writes one bare block. */
function snappyBlocks(input: Buffer): Buffer[] {
  if (!input.subarray(0, XERIAL_MAGIC.length).equals(XERIAL_MAGIC)) return [input];
  const reader = new WireReader(input, false);
  const blocks: Buffer[] = [];
  reader.skip(XERIAL_HEADER_BYTES);
  while (reader.skip(0) < input.length) blocks.push(reader.bytes());
  return blocks;
}

const snappy: Codec = (input, maxBytes) => {
  const blocks = snappyBlocks(input);
  const claimedBytes = blocks.reduce((sum, block) => sum + new WireReader(block, false).varint(), 0);
  if (claimedBytes > input.length * SNAPPY_MAX_RATIO) throw new Malformed('it claims an impossible size');
  if (claimedBytes > maxBytes) return undefined;
  const { uncompressSync } = loadCodec('snappy');
  // A copy is memory that we can free.
  return merged(
    blocks.map((block) => uncompressSync(block, { asBuffer: true, copyOutputData: true }) as Buffer),
  );
};

/** By the number in a batch's attributes. */
const CODECS = [undefined, gzip, snappy, lz4, zstd];

/** The result is the caller's to free. Undefined when it would pass `maxBytes`. */
export function decompress(codecNumber: number, input: Buffer, maxBytes: number): Buffer | undefined {
  const codec = CODECS[codecNumber];
  if (!codec) throw new Malformed(`it names the unknown codec ${codecNumber}`);
  try {
    return codec(input, maxBytes);
  } catch (cause) {
    if (codeOf(cause) === 'ERR_BUFFER_TOO_LARGE') return undefined;
    if (cause instanceof Stall) throw cause;
    throw new Malformed(`its ${codec.name} data does not decompress`, { cause });
  }
}
