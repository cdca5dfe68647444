import { KIB } from '../limits.ts';
import { Malformed } from '../protocol/wire.ts';

const SIZE_BYTES = 4;
const HEADER_BYTES = 8;

// All sockets share this buffer, which is safe because each read is copied out before the next.
const scratch = Buffer.allocUnsafeSlow(16 * KIB);

export interface ReceiverEvents {
  /**
   * Called when a response's header has arrived. It throws to refuse the response,
   * or calls `Receiver.accept` now or later.
   */
  begin(correlationId: number, payloadBytes: number): void;
  complete(correlationId: number, payload: Buffer): void;
}

/** Cuts a socket's bytes into responses, reading each straight into the buffer given for it. */
export class Receiver {
  readonly #events: ReceiverEvents;
  readonly #header = Buffer.alloc(HEADER_BYTES);
  #headerFilled = 0;
  #payload: Buffer | undefined;
  #payloadFilled = 0;
  /** Holds bytes that arrived before `accept`. A TLS socket hands over what it has decrypted even while it is paused. */
  #early: Buffer[] = [];

  constructor(events: ReceiverEvents) {
    this.#events = events;
  }

  /** Where the socket's next read goes. */
  target(): Buffer {
    return this.#payload?.subarray(this.#payloadFilled) ?? scratch;
  }

  /** Takes `length` bytes read into `target`. False asks the socket to pause until `accept`. */
  received(length: number, target: Uint8Array): boolean {
    if (target === scratch) this.#copyIn(scratch.subarray(0, length));
    else this.#payloadFilled += length;
    this.#completeIfFull();
    return this.#headerFilled < HEADER_BYTES || this.#payload !== undefined;
  }

  accept(payload: Buffer): void {
    this.#payload = payload;
    for (const chunk of this.#early.splice(0)) this.#copyIn(chunk);
    this.#completeIfFull();
  }

  #copyIn(chunk: Buffer): void {
    const headerBytes = chunk.copy(this.#header, this.#headerFilled);
    this.#headerFilled += headerBytes;
    if (headerBytes > 0 && this.#headerFilled === HEADER_BYTES) {
      const payloadBytes = this.#header.readInt32BE(0) - (HEADER_BYTES - SIZE_BYTES);
      if (payloadBytes <= 0) throw new Malformed('its size is impossible');
      this.#events.begin(this.#header.readInt32BE(SIZE_BYTES), payloadBytes);
    }
    const rest = chunk.subarray(headerBytes);
    if (rest.length === 0) return;
    if (!this.#payload) {
      this.#early.push(Buffer.from(rest));
      return;
    }
    // Only one request is ever in flight.
    if (rest.length > this.#payload.length - this.#payloadFilled) throw new Malformed('bytes follow its end');
    this.#payloadFilled += rest.copy(this.#payload, this.#payloadFilled);
  }

  #completeIfFull(): void {
    const payload = this.#payload;
    if (payload?.length !== this.#payloadFilled) return;
    this.#payload = undefined;
    this.#payloadFilled = 0;
    this.#headerFilled = 0;
    this.#events.complete(this.#header.readInt32BE(SIZE_BYTES), payload);
  }
}
