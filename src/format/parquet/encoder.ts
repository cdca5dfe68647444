import type { Column } from '../../job/column-types.ts';
import type { Compression } from '../../job/schema/format.ts';
import { BlockBuffer, type BlockPool, type ByteSink, type HeldBytes } from '../../platform/blocks.ts';
import { invariant } from '../../platform/errors.ts';
import type { Backlog, Encoder } from '../encoder.ts';
import type { Payload } from '../record.ts';
import { encodeRowGroup } from './row-group.ts';
import { parquetSchema } from './schema.ts';

const MIB = 2 ** 20;
const MAGIC = Buffer.from('PAR1');
const MAX_GROUP_BYTES = 8 * MIB;
/** A null takes one byte of a row, and several while its row group is encoded. */
const MAX_GROUP_CELLS = 2_000_000;
/** A checkpoint writes this many rows as a row group, since carrying them would cost more each time. */
const MAX_CARRIED_BYTES = 2 * MIB;
const MAX_FOOTER_BYTES = MIB / 2;

export interface ParquetOptions {
  readonly compression: Compression;
  readonly pool: BlockPool;
  readonly maxFileBytes: number;
}

/** The first line of a carry. The footer follows it, then the rows. Part of the stored format. */
interface Heading {
  readonly columns: readonly Column[];
  readonly footerBytes: number;
  readonly rowCount: number;
}

type Sink = ByteSink & { readonly bytes: number };

/** Gathers rows into row groups. The footer, and the rows that fill no group yet, travel in the checkpoint. */
export class ParquetEncoder implements Encoder, Backlog {
  readonly backlog = this;
  readonly #sink: Sink;
  readonly #compression: Compression;
  readonly #columns: readonly Column[];
  readonly #rows: BlockBuffer;
  readonly #footer: BlockBuffer;
  readonly #groupBytes: number;
  readonly #groupRows: number;
  #rowCount = 0;
  #isFinished = false;

  constructor(sink: Sink, columns: readonly Column[], { compression, pool, maxFileBytes }: ParquetOptions) {
    this.#sink = sink;
    this.#compression = compression;
    this.#columns = columns;
    this.#rows = new BlockBuffer(pool);
    this.#footer = new BlockBuffer(pool);
    this.#groupBytes = Math.min(MAX_GROUP_BYTES, pool.budgetBytes / 8, maxFileBytes);
    this.#groupRows = MAX_GROUP_CELLS / parquetSchema(columns).filter(({ type }) => type).length;
  }

  /** No carry means that the sink has the whole file. */
  static resume(sink: Sink, carry: Uint8Array, options: ParquetOptions): ParquetEncoder {
    if (carry.length === 0) {
      const finished = new ParquetEncoder(sink, [], options);
      finished.discard();
      return finished;
    }
    const footerAt = carry.indexOf(0x0a) + 1;
    const heading = JSON.parse(new TextDecoder().decode(carry.subarray(0, footerAt))) as Heading;
    const rowsAt = footerAt + heading.footerBytes;
    const encoder = new ParquetEncoder(sink, heading.columns, options);
    encoder.#footer.write(carry, footerAt, heading.footerBytes);
    encoder.#rows.write(carry, rowsAt, carry.length - rowsAt);
    encoder.#rowCount = heading.rowCount;
    return encoder;
  }

  get heldBytes(): number {
    return this.#rows.length;
  }

  get bytes(): number {
    return this.#rows.length;
  }

  get isNearlyFull(): boolean {
    return this.#footer.length >= MAX_FOOTER_BYTES;
  }

  append(row: Payload): void {
    this.#rows.write(row.bytes, row.valueStart, row.valueLength);
    if (++this.#rowCount >= this.#groupRows || this.#rows.length >= this.#groupBytes) this.drain();
  }

  flush<Result>(atCut: () => Promise<Result>): Promise<Result> {
    return atCut();
  }

  encoderState(): HeldBytes | undefined {
    if (this.#isFinished) return undefined;
    if (this.#rows.length >= MAX_CARRIED_BYTES) this.drain();
    const [footer, rows] = [this.#footer.share(), this.#rows.share()];
    const heading: Heading = { columns: this.#columns, footerBytes: footer.length, rowCount: this.#rowCount };
    const line = Buffer.from(`${JSON.stringify(heading)}\n`);
    return {
      chunks: [line, ...footer.chunks, ...rows.chunks],
      length: line.length + footer.length + rows.length,
      release() {
        footer.release();
        rows.release();
      },
    };
  }

  drain(): void {
    if (this.#rowCount === 0) return;
    if (this.#sink.bytes === 0) this.#write(MAGIC);
    const { bytes, footer } = encodeRowGroup({
      columns: this.#columns,
      compression: this.#compression,
      rows: this.#rows.copy(),
      offset: this.#sink.bytes,
      footer: this.#footer.copy(),
    });
    this.#clear();
    this.#footer.write(footer, 0, footer.length);
    this.#write(bytes);
  }

  finish(): void {
    if (this.#isFinished) return;
    this.drain();
    invariant(this.#footer.length > 0, 'a file has a row');
    const length = Buffer.alloc(4);
    length.writeUInt32LE(this.#footer.length);
    const end = Buffer.concat([this.#footer.copy(), length, MAGIC]);
    this.discard();
    this.#write(end);
  }

  discard(): void {
    this.#clear();
    this.#isFinished = true;
  }

  #clear(): void {
    this.#rows.clear();
    this.#footer.clear();
    this.#rowCount = 0;
  }

  #write(bytes: Uint8Array): void {
    this.#sink.write(bytes, 0, bytes.length);
  }
}
