import { BlockBuffer, type BlockPool, type ByteSink, type HeldBytes } from '../platform/blocks.ts';
import { free } from '../platform/memory.ts';
import { awaitedLater, type Semaphore } from '../platform/concurrency.ts';
import type { Codec } from './frame-codecs.ts';

/** A buffer of this size holds a frame and the record that ends it, unless that record is large. */
const INPUT_BYTES = 2 * 2 ** 20;

/** Input buffers are reused, so there are as many as frames have been compressed at once. */
const spareInputs: Buffer[] = [];

export interface CompressorOptions {
  readonly codec: Codec;
  /** A frame ends once it has this many uncompressed bytes. */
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
    // The promise is wrapped in an object, so that later frames wait for the call and not for its result.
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
  const fits = input.length <= INPUT_BYTES;
  const joined = (fits && spareInputs.pop()) || Buffer.allocUnsafeSlow(Math.max(input.length, INPUT_BYTES));
  let end = 0;
  for (const chunk of input.chunks) {
    joined.set(chunk, end);
    end += chunk.length;
  }
  input.release();
  return codec(joined.subarray(0, end)).finally(() => (fits ? spareInputs.push(joined) : free(joined)));
}
