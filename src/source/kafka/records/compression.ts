import zlib from 'node:zlib';
import { type Libraries, library } from '../../../format/libraries.ts';
import { codeOf, messageOf, Stall } from '../../../platform/errors.ts';
import { merged } from '../../../platform/memory.ts';
import { openNative } from '../../../platform/native.ts';
import { MIB } from '../limits.ts';
import { Malformed, WireReader } from '../protocol/wire.ts';

/** A codec returns undefined, without decompressing all of it, for input whose output would exceed `maxBytes`. */
type Codec = (input: Buffer, maxBytes: number) => Buffer | undefined;

const XERIAL_MAGIC = Buffer.from('\x82SNAPPY\0', 'latin1');
const XERIAL_HEADER_BYTES = 16;
const SNAPPY_MAX_RATIO = 22;

/** Nearly every batch fits one output chunk of this size, which saves joining chunks. Unwritten pages take no RAM. */
const chunkSize = 4 * MIB;

const gzip: Codec = (input, maxBytes) => zlib.gunzipSync(input, { maxOutputLength: maxBytes, chunkSize });

const zstd: Codec = (input, maxBytes) => {
  const frames: Buffer[] = [];
  // Node's one-shot call silently stops at the end of the first frame, so each frame needs a call.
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
  // `free` cannot release the library's own memory, so we ask for a copy.
  return merged(
    blocks.map((block) => uncompressSync(block, { asBuffer: true, copyOutputData: true }) as Buffer),
  );
};

/** The index is the codec's number in a batch's attributes. */
const CODECS = [undefined, gzip, snappy, lz4, zstd];

/**
 * Decompresses a batch's records into a buffer that the caller must free.
 * Returns undefined if they exceed `maxBytes`.
 */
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

const LZ4_MAGIC = 0x184d2204;
const LZ4_FLAGS = { dictionary: 0x01, contentChecksum: 0x04, contentSize: 0x08, blockChecksums: 0x10 };
const LZ4_MAX_RATIO = 255;
const FRAME_API_VERSION = 100;

/** `mostBytes` is an upper bound on the size of the result. */
type FrameReader = (frame: Buffer, mostBytes: number) => Buffer;
type Call = (...args: unknown[]) => number | bigint;

let fastestLz4: FrameReader | undefined;

export function lz4(frame: Buffer, maxBytes: number): Buffer | undefined {
  const mostBytes = mostBytesOf(frame);
  return mostBytes > maxBytes ? undefined : (fastestLz4 ??= systemLz4() ?? portableLz4)(frame, mostBytes);
}

/**
 * Returns a decompressor that uses liblz4, or undefined if the system lacks that library. Debian has it, and so
 * does our image. It takes 0.36 s per GB against 2.4 s, and writes into memory that we can free.
 */
export function systemLz4(): FrameReader | undefined {
  const context = [null];
  let reset: Call, decompress: Call;
  try {
    const library = openNative('liblz4.so.1');
    reset = library.func('void LZ4F_resetDecompressionContext(void *context)') as Call;
    decompress = library.func(
      'size_t LZ4F_decompress(void *context, uint8_t *to, _Inout_ size_t *toBytes, const uint8_t *from, _Inout_ size_t *fromBytes, const void *options)',
    ) as Call;
    const create = library.func('size_t LZ4F_createDecompressionContext(_Out_ void **context, uint version)');
    if (create(context, FRAME_API_VERSION) !== 0) return undefined;
  } catch {
    return undefined;
  }
  return (frame, mostBytes) => {
    const output = Buffer.allocUnsafeSlow(mostBytes);
    const written: [number] = [mostBytes];
    reset(context[0]);
    // The result 0 means that the frame has ended, and that its checksums and its size are right.
    if (decompress(context[0], output, written, frame, [frame.length], null) !== 0)
      throw new Malformed('it is damaged');
    return output.subarray(0, written[0]);
  };
}

export function portableLz4(frame: Buffer): Buffer {
  return loadCodec('lz4-napi').decompressFrameSync(frame);
}

/** Bounds a frame's output from its block headers, because the portable library has no limit of its own. */
function mostBytesOf(frame: Buffer): number {
  if (frame.readUInt32LE(0) !== LZ4_MAGIC) throw new Malformed('it is no LZ4 frame');
  const flags = frame.readUInt8(4);
  const blockMaxBytes = 2 ** (8 + 2 * ((frame.readUInt8(5) >> 4) & 7));
  const optional = (flag: number, bytes: number): number => (flags & flag ? bytes : 0);
  let at = 7 + optional(LZ4_FLAGS.contentSize, 8) + optional(LZ4_FLAGS.dictionary, 4);
  let mostBytes = 0;
  for (let header = frame.readUInt32LE(at); header !== 0; header = frame.readUInt32LE(at)) {
    const blockBytes = header & 0x7fffffff;
    mostBytes += Math.min(blockMaxBytes, blockBytes * LZ4_MAX_RATIO);
    at += 4 + blockBytes + optional(LZ4_FLAGS.blockChecksums, 4);
  }
  if (at + 4 + optional(LZ4_FLAGS.contentChecksum, 4) !== frame.length) {
    throw new Malformed('it is not exactly one LZ4 frame');
  }
  return mostBytes;
}

/** Loads a codec's library. A failure gets a stall of its own, so that it is not reported as a damaged batch. */
function loadCodec<Name extends 'snappy' | 'lz4-napi'>(name: Name): Libraries[Name] {
  try {
    return library(name);
  } catch (cause) {
    throw new Stall({
      reason: 'SourceUnsupported',
      problem: `The codec ${name} does not load on this machine: ${messageOf(cause)}.`,
      remedy: 'Install the package with its optional dependencies, or use the container image.',
      cause,
    });
  }
}
