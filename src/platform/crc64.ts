import { createCRC64 } from 'hash-wasm';
import { openNative } from './native.ts';

// CRC-64/XZ, which OSS calls crc64ecma. Values are unsigned decimal text, as in its headers.
const POLYNOMIAL = 0xc96c5795d7870f42n;
const X_POWER_0 = 1n << 63n;
const X_POWER_8 = 1n << 55n;

export const EMPTY_CRC64 = '0';

const hasher = await createCRC64();

/** Loading the native library takes 25 ms, which only an input of this size pays back. */
const NATIVE_FROM_BYTES = 2 ** 20;
const CHECK = { input: Buffer.from('123456789'), crc64: '11051210869376104954' };

type Crc64 = (chunks: readonly Uint8Array[]) => string;
let fastest: Crc64 | undefined;

export function crc64(chunks: readonly Uint8Array[]): string {
  const isLarge = chunks.reduce((bytes, chunk) => bytes + chunk.length, 0) >= NATIVE_FROM_BYTES;
  return isLarge ? (fastest ??= systemCrc64() ?? portableCrc64)(chunks) : portableCrc64(chunks);
}

/**
 * Returns liblzma's CRC64, or undefined if the system lacks that library. Debian has it, and so does our image.
 * On x64 it takes 0.17 s per GB against WebAssembly's 1.07 s, because it can use carry-less multiplication.
 */
export function systemCrc64(): Crc64 | undefined {
  if (process.arch !== 'x64') return undefined;
  try {
    const prototype = 'uint64_t lzma_crc64(const uint8_t *bytes, size_t length, uint64_t crc)';
    const extend = openNative('liblzma.so.5').func(prototype) as (...args: unknown[]) => number | bigint;
    const native: Crc64 = (chunks) =>
      String(chunks.reduce<number | bigint>((crc, chunk) => extend(chunk, chunk.length, crc), 0));
    return native([CHECK.input]) === CHECK.crc64 ? native : undefined;
  } catch {
    return undefined;
  }
}

export function portableCrc64(chunks: readonly Uint8Array[]): string {
  hasher.init();
  for (const chunk of chunks) hasher.update(chunk);
  return BigInt(`0x${hasher.digest('hex')}`).toString();
}

/** Computes the checksum of two joined byte strings from theirs, so that a file's bytes need not be read again. */
export function combineCrc64(first: string, second: string, secondBytes: number): string {
  let shifted = BigInt(first);
  for (let left = secondBytes, bit = 0; left > 0 && shifted !== 0n; left = Math.floor(left / 2), bit++) {
    if (left % 2 === 1) shifted = multiply(shifted, shiftBy(bit));
  }
  return (shifted ^ BigInt(second)).toString();
}

const shifts = [X_POWER_8];

/** The factor that moves a checksum on by 2^bit bytes. */
function shiftBy(bit: number): bigint {
  return (shifts[bit] ??= multiply(shiftBy(bit - 1), shiftBy(bit - 1)));
}

/** The product of two bit-reflected polynomials, modulo the CRC's own. */
function multiply(left: bigint, right: bigint): bigint {
  let product = 0n;
  let term = right;
  for (let bit = X_POWER_0; bit > 0n; bit >>= 1n) {
    if (left & bit) product ^= term;
    term = term & 1n ? (term >> 1n) ^ POLYNOMIAL : term >> 1n;
  }
  return product;
}
