// CRC-64/XZ, eight bytes a step, on two 32-bit halves because BigInt is too slow for bulk data.
const POLYNOMIAL = 0xc96c5795d7870f42n;
const LOW = new Int32Array(8 * 256);
const HIGH = new Int32Array(8 * 256);

const shiftBit = (value: bigint): bigint => (value & 1n ? (value >> 1n) ^ POLYNOMIAL : value >> 1n);

for (let byte = 0; byte < 256; byte++) {
  let value = BigInt(byte);
  for (let table = 0; table < 8; table++) {
    for (let bit = 0; bit < 8; bit++) value = shiftBit(value);
    LOW[table * 256 + byte] = Number(value & 0xffffffffn);
    HIGH[table * 256 + byte] = Number(value >> 32n);
  }
}

function lookUp(table: Int32Array, word: number, base: number): number {
  return (
    (table[base + 768 + (word & 255)] ?? 0) ^
    (table[base + 512 + ((word >>> 8) & 255)] ?? 0) ^
    (table[base + 256 + ((word >>> 16) & 255)] ?? 0) ^
    (table[base + (word >>> 24)] ?? 0)
  );
}

export class Crc64 {
  readonly #state = Int32Array.of(-1, -1);

  update(bytes: Uint8Array): this {
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    let low = this.#state[0] ?? 0;
    let high = this.#state[1] ?? 0;
    let at = 0;
    for (const last = bytes.length - 8; at <= last; at += 8) {
      const first = low ^ view.getInt32(at, true);
      const second = high ^ view.getInt32(at + 4, true);
      low = lookUp(LOW, first, 1024) ^ lookUp(LOW, second, 0);
      high = lookUp(HIGH, first, 1024) ^ lookUp(HIGH, second, 0);
    }
    for (; at < bytes.length; at++) {
      const index = (low ^ view.getUint8(at)) & 255;
      low = ((low >>> 8) | (high << 24)) ^ (LOW[index] ?? 0);
      high = (high >>> 8) ^ (HIGH[index] ?? 0);
    }
    this.#state[0] = low;
    this.#state[1] = high;
    return this;
  }

  /** Returns the checksum as unsigned decimal text, as x-oss-hash-crc64ecma has it. */
  digest(): string {
    const [low = 0, high = 0] = this.#state;
    return ((BigInt(~high >>> 0) << 32n) | BigInt(~low >>> 0)).toString();
  }
}

/** A linear map on 64 bits. Element n is the value that bit n is mapped to. */
type Matrix = readonly bigint[];

function apply(matrix: Matrix, value: bigint): bigint {
  return matrix.reduce((sum, image, bit) => ((value >> BigInt(bit)) & 1n ? sum ^ image : sum), 0n);
}

const zeroRuns: Matrix[] = [];

/** Returns the matrix that advances the CRC register over 2^power zero bits. */
function zeroRun(power: number): Matrix {
  return (zeroRuns[power] ??=
    power === 0
      ? Array.from({ length: 64 }, (_, bit) => shiftBit(1n << BigInt(bit)))
      : zeroRun(power - 1).map((image, _, half) => apply(half, image)));
}

/** The checksum of the pieces joined. */
export function joinCrc64(pieces: readonly { readonly crc64: string; readonly bytes: number }[]): string {
  let joined = 0n;
  for (const { crc64, bytes } of pieces) {
    for (let bits = BigInt(bytes) * 8n, power = 0; bits > 0n && joined !== 0n; bits >>= 1n, power++) {
      if (bits & 1n) joined = apply(zeroRun(power), joined);
    }
    joined ^= BigInt(crc64);
  }
  return joined.toString();
}
