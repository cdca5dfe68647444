import { createRequire } from 'node:module';
import { crc32c as portableCrc32c } from '@node-rs/crc32';

/** Loading the faster library takes 80 ms and 8 MB, which only a job that reads this much pays back. */
const FOLDING_FROM_BYTES = 64 * 2 ** 20;
const CHECK = { input: Buffer.from('123456789'), crc32c: 0xe3069283 };

type Crc32c = (bytes: Uint8Array) => number;

let seenBytes = 0;
let fastest: Crc32c | undefined;

export function crc32c(bytes: Uint8Array): number {
  seenBytes += bytes.length;
  if (seenBytes < FOLDING_FROM_BYTES) return portableCrc32c(bytes);
  return (fastest ??= foldingCrc32c() ?? portableCrc32c)(bytes);
}

/**
 * Returns aws-crt's CRC32C, which runs at 20 GB/s against 4 because it uses carry-less multiplication. We use
 * nothing else of that large package, so it is optional, and the result is undefined where it is not installed.
 */
export function foldingCrc32c(): Crc32c | undefined {
  try {
    const library = createRequire(import.meta.url)('aws-crt/dist/native/checksums.js') as { crc32c: Crc32c };
    return library.crc32c(CHECK.input) === CHECK.crc32c ? library.crc32c : undefined;
  } catch {
    return undefined;
  }
}
