import { openNative } from '../../../platform/native.ts';
import { Malformed } from '../protocol/wire.ts';
import { loadCodec } from './codec-library.ts';

const MAGIC = 0x184d2204;
const FLAGS = { dictionary: 0x01, contentChecksum: 0x04, contentSize: 0x08, blockChecksums: 0x10 };
const MAX_RATIO = 255;
const FRAME_API_VERSION = 100;

/** `mostBytes` is enough for the result. */
type FrameReader = (frame: Buffer, mostBytes: number) => Buffer;
type Call = (...args: unknown[]) => number | bigint;

let fastest: FrameReader | undefined;

export function lz4(frame: Buffer, maxBytes: number): Buffer | undefined {
  const mostBytes = mostBytesOf(frame);
  return mostBytes > maxBytes ? undefined : (fastest ??= systemLz4() ?? portableLz4)(frame, mostBytes);
}

/**
 * Debian, and so our image, has liblz4. It takes 0.36 s per GB against 2.4 s, and writes into memory that we can
 * free. Undefined where it is missing.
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
    // 0 says that the frame has ended, with its checksums and its size right.
    if (decompress(context[0], output, written, frame, [frame.length], null) !== 0)
      throw new Malformed('it is damaged');
    return output.subarray(0, written[0]);
  };
}

export function portableLz4(frame: Buffer): Buffer {
  return loadCodec('lz4-napi').decompressFrameSync(frame);
}

/** By the block headers, since the portable library has no limit of its own. */
function mostBytesOf(frame: Buffer): number {
  if (frame.readUInt32LE(0) !== MAGIC) throw new Malformed('it is no LZ4 frame');
  const flags = frame.readUInt8(4);
  const blockMaxBytes = 2 ** (8 + 2 * ((frame.readUInt8(5) >> 4) & 7));
  const optional = (flag: number, bytes: number): number => (flags & flag ? bytes : 0);
  let at = 7 + optional(FLAGS.contentSize, 8) + optional(FLAGS.dictionary, 4);
  let mostBytes = 0;
  for (let header = frame.readUInt32LE(at); header !== 0; header = frame.readUInt32LE(at)) {
    const blockBytes = header & 0x7fffffff;
    mostBytes += Math.min(blockMaxBytes, blockBytes * MAX_RATIO);
    at += 4 + blockBytes + optional(FLAGS.blockChecksums, 4);
  }
  if (at + 4 + optional(FLAGS.contentChecksum, 4) !== frame.length) {
    throw new Malformed('it is not exactly one LZ4 frame');
  }
  return mostBytes;
}
