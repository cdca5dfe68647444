import { free } from '../../../platform/memory.ts';
import { MIB } from '../limits.ts';
import type { ResponseMemory } from '../transport/connection.ts';

export const BUFFER_POOL_BYTES = 24 * MIB;

/** The memory of one response. It is held from when the size is known until the last record has been read. */
export interface Allocation extends ResponseMemory {
  release(): void;
}

interface Reservation {
  readonly bytes: number;
  readonly grant: (buffer: Buffer) => void;
  start: number;
}

/**
 * All of a reader's fetches share this memory, however many brokers there are. Reservations are granted in the
 * order in which they came. A response larger than half the pool gets a buffer of its own, and only one such
 * buffer exists at a time.
 */
export class BufferPool {
  readonly #memory: Buffer;
  readonly #waiting = new Set<Reservation>();
  /** The granted reservations, sorted by where they start. */
  #placed: Reservation[] = [];
  #outsized: { readonly reservation: Reservation; readonly memory: Buffer } | undefined;

  constructor(bytes = BUFFER_POOL_BYTES) {
    // The lowest gap is always used first, so a quiet job never touches the higher pages, and they take no RAM.
    this.#memory = Buffer.allocUnsafeSlow(bytes);
  }

  allocation(): Allocation {
    let reservation: Reservation | undefined;
    return {
      reserve: (bytes, grant) => {
        reservation = { bytes, grant, start: 0 };
        this.#waiting.add(reservation);
        this.#serve();
      },
      release: () => {
        if (!reservation) return;
        this.#waiting.delete(reservation);
        this.#placed = this.#placed.filter((other) => other !== reservation);
        if (this.#outsized?.reservation === reservation) {
          free(this.#outsized.memory);
          this.#outsized = undefined;
        }
        this.#serve();
      },
    };
  }

  #serve(): void {
    for (const reservation of this.#waiting) {
      const buffer =
        reservation.bytes > this.#memory.length / 2
          ? this.#placeOutside(reservation)
          : this.#placeInside(reservation);
      if (!buffer) return;
      this.#waiting.delete(reservation);
      reservation.grant(buffer);
    }
  }

  #placeOutside(reservation: Reservation): Buffer | undefined {
    if (this.#outsized) return undefined;
    this.#outsized = { reservation, memory: Buffer.allocUnsafeSlow(reservation.bytes) };
    return this.#outsized.memory;
  }

  #placeInside(reservation: Reservation): Buffer | undefined {
    let start = 0;
    let index = 0;
    for (const other of this.#placed) {
      if (other.start - start >= reservation.bytes) break;
      start = other.start + other.bytes;
      index += 1;
    }
    if (start + reservation.bytes > this.#memory.length) return undefined;
    reservation.start = start;
    this.#placed.splice(index, 0, reservation);
    return this.#memory.subarray(start, start + reservation.bytes);
  }
}
