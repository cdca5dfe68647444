import type { Compression } from '../../job/schema/format.ts';
import { BLOCK_BYTES, BlockBuffer, type BlockPool, type ByteSink } from '../../platform/blocks.ts';
import { freeCompressed } from '../block-codecs.ts';
import type { Encoder } from '../encoder.ts';
import type { Payload } from '../record.ts';
import { Bytes } from '../scratch.ts';
import { AvroWriter } from './binary.ts';
import { AVRO_CODECS } from './container.ts';

const MAX_BLOCK_BYTES = 4 * BLOCK_BYTES;

export interface AvroOptions {
  readonly compression: Compression;
  readonly sync: Buffer;
  readonly pool: BlockPool;
  readonly maxFileBytes: number;
}

// All files share these, because a block is written from start to end without a pause.
const blockStart = new AvroWriter();
const joinedRows = new Bytes();

/** Writes the blocks of an Avro container file. Each stands alone, so the file can resume after any one. */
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
    const held = this.#rows.take();
    joinedRows.clear();
    for (const chunk of held.chunks) joinedRows.append(chunk);
    held.release();
    const [codec, rows] = [AVRO_CODECS[compression], joinedRows.written];
    const [block, checksum] = [codec.compress(rows), codec.checksum?.(rows)];
    blockStart.reset().long(this.#rowCount);
    blockStart.long(block.length + (checksum?.length ?? 0));
    this.#rowCount = 0;
    this.#sink.write(blockStart.bytes, 0, blockStart.valueLength);
    for (const bytes of [block, checksum, sync]) if (bytes) this.#sink.write(bytes, 0, bytes.length);
    freeCompressed(block, rows);
  }
}
