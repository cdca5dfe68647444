import type { Column } from '../job/column-types.ts';
import type { Compression } from '../job/schema/format.ts';

/** A published file, with the columns and the codec that it should have. */
export interface StoredFile {
  readonly key: string;
  readonly columns: readonly Column[];
  readonly compression: Compression;
  /** Reads the file from its start. */
  readonly open: () => AsyncIterable<Buffer>;
}

/** Takes a stream's bytes in pieces of the caller's choosing. */
export class ChunkReader {
  readonly #chunks: AsyncIterator<Buffer>;
  #rest: Buffer = Buffer.alloc(0);

  constructor(chunks: AsyncIterable<Buffer>) {
    this.#chunks = chunks[Symbol.asyncIterator]();
  }

  /** Gives the next bytes without taking them. They are fewer than `length` only at the end of the stream. */
  async peek(length: number): Promise<Buffer> {
    while (this.#rest.length < length) {
      const next = await this.#chunks.next();
      if (next.done) break;
      this.#rest = Buffer.concat([this.#rest, next.value]);
    }
    return this.#rest.subarray(0, length);
  }

  async take(length: number): Promise<Buffer> {
    const bytes = await this.peek(length);
    if (bytes.length !== length) throw new Error('it ends too soon');
    this.#rest = this.#rest.subarray(length);
    return bytes;
  }
}
