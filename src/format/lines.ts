import type { ByteSink } from '../platform/blocks.ts';
import { Compressor } from './compression.ts';
import type { Encoder } from './encoder.ts';
import type { Payload } from './record.ts';

const NEWLINE = 0x0a;

/** Writes each row as it is, and then a newline. A tombstone becomes an empty line. */
export class LinesEncoder implements Encoder {
  readonly #sink: ByteSink;
  readonly #compressor: Compressor | undefined;

  constructor(sink: ByteSink) {
    this.#sink = sink;
    this.#compressor = sink instanceof Compressor ? sink : undefined;
  }

  get heldBytes(): number {
    return this.#compressor?.heldBytes ?? 0;
  }

  append(row: Payload): void {
    this.#sink.write(row.bytes, row.valueStart, Math.max(0, row.valueLength));
    this.#sink.writeByte(NEWLINE);
  }

  flush<Result>(atCut: () => Promise<Result>): Promise<Result> {
    return this.#compressor ? this.#compressor.flush(atCut) : atCut();
  }

  discard(): void {
    this.#compressor?.discard();
  }
}
