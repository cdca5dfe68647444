import { BlockBuffer, type ByteSink, type HeldBytes } from '../platform/blocks.ts';
import type { DestinationContext } from './destination.ts';

/** The base of both writers. It gathers a file's bytes, and sends them as one piece whenever they reach the part size. */
export abstract class PieceWriter implements ByteSink {
  readonly #buffer: BlockBuffer;
  readonly #partBytes: number;
  #sentBytes: number;
  #isDiscarded = false;

  /** A file that is taken over from a predecessor already has `storedBytes` at the destination, and may have a tail. */
  constructor({ pool, partBytes }: DestinationContext, storedBytes = 0, tail: Uint8Array = new Uint8Array()) {
    this.#buffer = new BlockBuffer(pool);
    this.#partBytes = partBytes;
    this.#sentBytes = storedBytes;
    this.#buffer.write(tail, 0, tail.length);
  }

  get bytes(): number {
    return this.#sentBytes + this.#buffer.length;
  }

  get heldBytes(): number {
    return this.#buffer.length;
  }

  protected get isDiscarded(): boolean {
    return this.#isDiscarded;
  }

  write(bytes: Uint8Array, start: number, length: number): void {
    if (this.#isDiscarded) return;
    this.#buffer.write(bytes, start, length);
    if (this.#buffer.length >= this.#partBytes) this.sendPiece();
  }

  writeByte(byte: number): void {
    if (!this.#isDiscarded) this.#buffer.writeByte(byte);
  }

  discard(): void {
    this.#isDiscarded = true;
    this.#buffer.clear();
  }

  /** Starts to store the buffered bytes, which it gets from `takePiece`, unless they must wait. */
  protected abstract sendPiece(): void;

  protected takePiece(): HeldBytes {
    this.#sentBytes += this.#buffer.length;
    return this.#buffer.take();
  }

  protected shareTail(): HeldBytes {
    return this.#buffer.share();
  }
}
