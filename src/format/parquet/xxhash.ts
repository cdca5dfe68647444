/** A number of 64 bits as two halves, which is changed in place because a BigInt would be allocated each time. */
export class Word64 {
  high = 0;
  low = 0;

  set(high: number, low: number): this {
    this.high = high | 0;
    this.low = low | 0;
    return this;
  }

  copy({ high, low }: Word64): this {
    return this.set(high, low);
  }

  add({ high, low }: Word64): this {
    const sum = (this.low + low) | 0;
    return this.set(this.high + high + (sum >>> 0 < low >>> 0 ? 1 : 0), sum);
  }

  xor({ high, low }: Word64): this {
    return this.set(this.high ^ high, this.low ^ low);
  }

  multiply({ high, low }: Word64): this {
    const crossed = Math.imul(this.high, low) + Math.imul(this.low, high);
    return this.set(crossed + highProduct(this.low, low), Math.imul(this.low, low));
  }

  /** Rotates to the left by 1 to 31 bits. */
  rotate(bits: number): this {
    const { high, low } = this;
    return this.set((high << bits) | (low >>> (32 - bits)), (low << bits) | (high >>> (32 - bits)));
  }
}

/** Gives the high half of the product of two unsigned 32-bit numbers. */
export function highProduct(left: number, right: number): number {
  const middle = (left >>> 16) * (right & 0xffff) + (((left & 0xffff) * (right & 0xffff)) >>> 16);
  const other = (left & 0xffff) * (right >>> 16) + (middle & 0xffff);
  return ((left >>> 16) * (right >>> 16) + (middle >>> 16) + (other >>> 16)) | 0;
}

const PRIME_1 = new Word64().set(0x9e3779b1, 0x85ebca87);
const PRIME_2 = new Word64().set(0xc2b2ae3d, 0x27d4eb4f);
const PRIME_3 = new Word64().set(0x165667b1, 0x9e3779f9);
const PRIME_4 = new Word64().set(0x85ebca77, 0xc2b2ae63);
const PRIME_5 = new Word64().set(0x27d4eb2f, 0x165667c5);

/** The four accumulators start at PRIME_1 + PRIME_2, PRIME_2, 0 and -PRIME_1. */
const LANES = [
  { first: new Word64().copy(PRIME_1).add(PRIME_2), rotation: 1, sum: new Word64() },
  { first: PRIME_2, rotation: 7, sum: new Word64() },
  { first: new Word64(), rotation: 12, sum: new Word64() },
  { first: new Word64().set(-1, -1).multiply(PRIME_1), rotation: 18, sum: new Word64() },
];
const STRIPE_BYTES = 32;

const hash = new Word64();
const word = new Word64();

/** Gives XXH64 with seed 0, which Parquet's Bloom filters use. The result is valid until the next call. */
export function xxhash64(view: DataView, start: number, length: number): Word64 {
  const end = start + length;
  let at = end - (length % STRIPE_BYTES);
  if (at > start) hashStripes(view, start, at);
  else hash.copy(PRIME_5);
  hash.add(word.set(0, length));
  for (; at + 8 <= end; at += 8)
    hash
      .xor(round(wordAt(view, at)))
      .rotate(27)
      .multiply(PRIME_1)
      .add(PRIME_4);
  for (; at + 4 <= end; at += 4)
    hash
      .xor(word.set(0, view.getInt32(at, true)).multiply(PRIME_1))
      .rotate(23)
      .multiply(PRIME_2)
      .add(PRIME_3);
  for (; at < end; at++)
    hash
      .xor(word.set(0, view.getUint8(at)).multiply(PRIME_5))
      .rotate(11)
      .multiply(PRIME_1);
  hash.xor(word.set(0, hash.high >>> 1)).multiply(PRIME_2);
  hash.xor(word.set(hash.high >>> 29, (hash.high << 3) | (hash.low >>> 29))).multiply(PRIME_3);
  return hash.xor(word.set(0, hash.high));
}

function hashStripes(view: DataView, start: number, end: number): void {
  hash.set(0, 0);
  let laneStart = start;
  for (const { first, rotation, sum } of LANES) {
    sum.copy(first);
    for (let at = laneStart; at < end; at += STRIPE_BYTES)
      sum.add(wordAt(view, at).multiply(PRIME_2)).rotate(31).multiply(PRIME_1);
    hash.add(word.copy(sum).rotate(rotation));
    laneStart += 8;
  }
  for (const { sum } of LANES) hash.xor(round(sum)).multiply(PRIME_1).add(PRIME_4);
}

function round(input: Word64): Word64 {
  return input.multiply(PRIME_2).rotate(31).multiply(PRIME_1);
}

function wordAt(view: DataView, at: number): Word64 {
  return word.set(view.getInt32(at + 4, true), view.getInt32(at, true));
}
