import { BlockBuffer, type BlockPool, type ByteSink, type HeldBytes } from '../platform/blocks.ts';
import { free } from '../platform/memory.ts';
import { awaitedLater, type Semaphore } from '../platform/concurrency.ts';
import type { Codec } from './frame-codecs.ts';

/** Enough for a frame and the record that ends it, unless that is a large one. */
const ROOM_BYTES = 2 * 2 ** 20;

/** As many as frames have been with the codec at once. */
const spareRooms: Buffer[] = [];

export interface CompressorOptions {
  readonly codec: Codec;
  /** How much goes into one frame. */
  readonly frameBytes: number;
  readonly pool: BlockPool;
  readonly threads: Semaphore;
}

/** Compresses frames side by side on the thread pool, and writes them to the sink in order. */
export class Compressor implements ByteSink {
  readonly #sink: ByteSink;
  readonly #options: CompressorOptions;
  readonly #input: BlockBuffer;
  #written: Promise<unknown> = Promise.resolve();

  constructor(sink: ByteSink, options: CompressorOptions) {
    this.#sink = sink;
    this.#options = options;
    this.#input = new BlockBuffer(options.pool);
  }

  get heldBytes(): number {
    return this.#input.length;
  }

  write(bytes: Uint8Array, start: number, length: number): void {
    this.#input.write(bytes, start, length);
    if (this.#input.length >= this.#options.frameBytes) this.#startFrame();
  }

  writeByte(byte: number): void {
    this.#input.writeByte(byte);
  }

  async flush<Result>(atCut: () => Promise<Result>): Promise<Result> {
    this.#startFrame();
    // Wrapped, so that later frames wait for the call and not for its result.
    const called = this.#written.then(() => ({ result: awaitedLater(atCut()) }));
    this.#written = called;
    return (await called).result;
  }

  discard(): void {
    this.#input.clear();
  }

  #startFrame(): void {
    if (this.#input.length === 0) return;
    const input = this.#input.take();
    const frame = this.#options.threads.run(() => compressJoined(input, this.#options.codec));
    const written = Promise.all([frame, this.#written]).then(([bytes]) => {
      this.#sink.write(bytes, 0, bytes.length);
      free(bytes);
    });
    this.#written = awaitedLater(written);
  }
}

/** The codec needs its input in one piece. Fresh memory for each would add a twentieth to zstd's CPU time. */
function compressJoined(input: HeldBytes, codec: Codec): Promise<Buffer> {
  const fits = input.length <= ROOM_BYTES;
  const room = (fits && spareRooms.pop()) || Buffer.allocUnsafeSlow(Math.max(input.length, ROOM_BYTES));
  let end = 0;
  for (const chunk of input.chunks) {
    room.set(chunk, end);
    end += chunk.length;
  }
  input.release();
  return codec(room.subarray(0, end)).finally(() => (fits ? spareRooms.push(room) : free(room)));
}
