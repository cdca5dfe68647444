import { free } from '../../../platform/memory.ts';
import { MIB } from '../limits.ts';
import type { Room } from '../transport/connection.ts';

export const ARENA_BYTES = 24 * MIB;

/** Memory for one response, from when its size is known until its last record has been read. */
export interface Lease extends Room {
  release(): void;
}

interface Claim {
  readonly bytes: number;
  readonly grant: (buffer: Buffer) => void;
  start: number;
}

/**
 * The memory that all of a reader's fetches share, however many brokers there are. Claims are served in order.
 * A response too large to share it gets a buffer of its own, and only one of those exists at a time.
 */
export class Arena {
  readonly #memory: Buffer;
  readonly #waiting = new Set<Claim>();
  /** Sorted by start. */
  #placed: Claim[] = [];
  #outsized: { readonly claim: Claim; readonly memory: Buffer } | undefined;

  constructor(bytes = ARENA_BYTES) {
    // Pages that are never written cost nothing, and the lowest gap is always used first.
    this.#memory = Buffer.allocUnsafeSlow(bytes);
  }

  lease(): Lease {
    let claim: Claim | undefined;
    return {
      reserve: (bytes, grant) => {
        claim = { bytes, grant, start: 0 };
        this.#waiting.add(claim);
        this.#serve();
      },
      release: () => {
        if (!claim) return;
        this.#waiting.delete(claim);
        this.#placed = this.#placed.filter((other) => other !== claim);
        if (this.#outsized?.claim === claim) {
          free(this.#outsized.memory);
          this.#outsized = undefined;
        }
        this.#serve();
      },
    };
  }

  #serve(): void {
    for (const claim of this.#waiting) {
      const buffer =
        claim.bytes > this.#memory.length / 2 ? this.#placeOutside(claim) : this.#placeInside(claim);
      if (!buffer) return;
      this.#waiting.delete(claim);
      claim.grant(buffer);
    }
  }

  #placeOutside(claim: Claim): Buffer | undefined {
    if (this.#outsized) return undefined;
    this.#outsized = { claim, memory: Buffer.allocUnsafeSlow(claim.bytes) };
    return this.#outsized.memory;
  }

  #placeInside(claim: Claim): Buffer | undefined {
    let start = 0;
    let index = 0;
    for (const other of this.#placed) {
      if (other.start - start >= claim.bytes) break;
      start = other.start + other.bytes;
      index += 1;
    }
    if (start + claim.bytes > this.#memory.length) return undefined;
    claim.start = start;
    this.#placed.splice(index, 0, claim);
    return this.#memory.subarray(start, start + claim.bytes);
  }
}
