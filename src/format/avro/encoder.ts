import type { Compression } from '../../job/schema/format.ts';
import { BLOCK_BYTES, BlockBuffer, type BlockPool, type ByteSink } from '../../platform/blocks.ts';
import type { Encoder } from '../encoder.ts';
import type { Payload } from '../record.ts';
import { AvroWriter } from './binary.ts';
import { AVRO_CODECS } from './container.ts';

const MAX_BLOCK_BYTES = 4 * BLOCK_BYTES;

export interface AvroOptions {
  readonly compression: Compression;
  readonly sync: Buffer;
  readonly pool: BlockPool;
  readonly maxFileBytes: number;
}

const blockStart = new AvroWriter();

/** The blocks of an Avro container file. Each stands alone, so the file can resume after any one. */
export class AvroEncoder implements Encoder {
  readonly #sink: ByteSink;
  readonly #options: AvroOptions;
  readonly #rows: BlockBuffer;
  #rowCount = 0;

  constructor(sink: ByteSink, options: AvroOptions) {
    this.#sink = sink;
    this.#options = options;
    this.#rows = new BlockBuffer(options.pool);
  }

  get heldBytes(): number {
    return this.#rows.length;
  }

  append(row: Payload): void {
    this.#rows.write(row.bytes, row.valueStart, row.valueLength);
    this.#rowCount++;
    if (this.#rows.length >= Math.min(MAX_BLOCK_BYTES, this.#options.maxFileBytes)) this.#writeBlock();
  }

  flush<Result>(atCut: () => Promise<Result>): Promise<Result> {
    if (this.#rowCount > 0) this.#writeBlock();
    return atCut();
  }

  discard(): void {
    this.#rows.clear();
    this.#rowCount = 0;
  }

  #writeBlock(): void {
    const { compression, sync } = this.#options;
    const block = AVRO_CODECS[compression].compress(this.#rows.copy());
    blockStart.reset().long(this.#rowCount);
    blockStart.long(block.length);
    this.discard();
    this.#sink.write(blockStart.bytes, 0, blockStart.valueLength);
    this.#sink.write(block, 0, block.length);
    this.#sink.write(sync, 0, sync.length);
  }
}
