export const BLOCK_BYTES = 64 * 1024;

/** Writers overshoot the budget a little each time that they reach it, so the pool keeps that many more blocks. */
const OVERDRAFT_BYTES = 4 * 2 ** 20;

export interface ByteSink {
  write(bytes: Uint8Array, start: number, length: number): void;
  writeByte(byte: number): void;
}

/** Bytes in a pool's blocks. They do not change until the holder calls `release`, which it must do exactly once. */
export interface HeldBytes {
  readonly chunks: readonly Uint8Array[];
  readonly length: number;
  release(): void;
}

interface Block {
  readonly bytes: Buffer;
  holders: number;
}

/**
 * All of a worker's files reuse this pool's blocks, because fresh buffers would
 * double the CPU time through garbage collection.
 */
export class BlockPool {
  readonly #spare: Block[] = [];
  readonly #onRelease: () => void;
  readonly budgetBytes: number;
  #usedBytes = 0;
  /** The bytes that parts in flight and checkpoints hold. They return to the pool without any file being flushed. */
  lentBytes = 0;

  constructor(budgetBytes: number, onRelease: () => void) {
    this.budgetBytes = budgetBytes;
    this.#onRelease = onRelease;
  }

  /** Writers check this between records. `take` ignores the budget, so that a record is always written whole. */
  get isFull(): boolean {
    return this.#usedBytes >= this.budgetBytes;
  }

  take(): Block {
    this.#usedBytes += BLOCK_BYTES;
    const block = this.#spare.pop() ?? { bytes: Buffer.allocUnsafeSlow(BLOCK_BYTES), holders: 0 };
    block.holders = 1;
    return block;
  }

  release(blocks: readonly Block[]): void {
    for (const block of blocks) {
      if (--block.holders > 0) continue;
      this.#usedBytes -= BLOCK_BYTES;
      const keptBytes = this.#usedBytes + this.#spare.length * BLOCK_BYTES;
      if (keptBytes < this.budgetBytes + OVERDRAFT_BYTES) this.#spare.push(block);
    }
    this.#onRelease();
  }
}

const NO_BLOCK = Buffer.alloc(0);

/** A growing run of bytes in a pool's blocks. */
export class BlockBuffer implements ByteSink {
  readonly #pool: BlockPool;
  #blocks: Block[] = [];
  #last: Buffer = NO_BLOCK;
  #used = BLOCK_BYTES;

  constructor(pool: BlockPool) {
    this.#pool = pool;
  }

  get length(): number {
    return (this.#blocks.length - 1) * BLOCK_BYTES + this.#used;
  }

  write(bytes: Uint8Array, start: number, length: number): void {
    for (let done = 0; done < length;) {
      if (this.#used === BLOCK_BYTES) this.#grow();
      const count = Math.min(length - done, BLOCK_BYTES - this.#used);
      this.#last.set(new Uint8Array(bytes.buffer, bytes.byteOffset + start + done, count), this.#used);
      this.#used += count;
      done += count;
    }
  }

  writeByte(byte: number): void {
    if (this.#used === BLOCK_BYTES) this.#grow();
    this.#last[this.#used++] = byte;
  }

  /** Lends out the bytes written so far. The buffer keeps them too, and later writes go after them. */
  share(): HeldBytes {
    const blocks = [...this.#blocks];
    for (const block of blocks) block.holders++;
    this.#pool.lentBytes += blocks.length * BLOCK_BYTES;
    return {
      chunks: blocks.map(({ bytes }) => (bytes === this.#last ? bytes.subarray(0, this.#used) : bytes)),
      length: this.length,
      release: () => {
        this.#pool.lentBytes -= blocks.length * BLOCK_BYTES;
        this.#pool.release(blocks);
      },
    };
  }

  /** Copies the bytes written so far into one buffer outside the pool. */
  copy(): Buffer {
    return Buffer.concat(
      this.#blocks.map(({ bytes }) => bytes),
      this.length,
    );
  }

  /** Hands over the bytes written so far, and leaves the buffer empty. */
  take(): HeldBytes {
    const held = this.share();
    this.clear();
    return held;
  }

  clear(): void {
    const blocks = this.#blocks;
    this.#blocks = [];
    this.#last = NO_BLOCK;
    this.#used = BLOCK_BYTES;
    this.#pool.release(blocks);
  }

  #grow(): void {
    const block = this.#pool.take();
    this.#blocks.push(block);
    this.#last = block.bytes;
    this.#used = 0;
  }
}
