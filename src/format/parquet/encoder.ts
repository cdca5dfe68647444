import type { Column } from '../../job/column-types.ts';
import { BlockBuffer, type HeldBytes } from '../../platform/blocks.ts';
import { invariant } from '../../platform/errors.ts';
import type { Backlog, Encoder } from '../encoder.ts';
import type { Payload } from '../record.ts';
import type { Sink } from './column-chunk.ts';
import { Footer, MAGIC } from './footer.ts';
import { type Layout, layoutOf, type LayoutOptions } from './layout.ts';
import { findRowEnds, writeRowGroups } from './row-group.ts';
import { Ints } from '../scratch.ts';

const MIB = 2 ** 20;
const MAX_GROUP_BYTES = 8 * MIB;
/** A null takes one byte of a row but four once it is shredded, so the number of cells has a bound of its own. */
const MAX_GROUP_CELLS = 2_000_000;
/** The end of each waiting row is kept outside the pool, so the number of rows has one too. */
const MAX_GROUP_ROWS = 2 ** 18;
/** A checkpoint that finds this many bytes of rows writes them as a row group, rather than store them again. */
const MAX_STORED_ROW_BYTES = 2 * MIB;
/** The page index counts towards this bound, because each checkpoint stores it with the footer. */
const MAX_FOOTER_BYTES = 0.75 * MIB;

export interface ParquetOptions extends LayoutOptions {
  readonly maxFileBytes: number;
}

/** The first line of the encoder state, which the footer and then the rows follow. It is part of the stored format. */
interface Heading {
  readonly columns: readonly Column[];
  readonly footerBytes: number;
  readonly rowCount: number;
}

/** Gathers rows into row groups. A checkpoint stores the footer and the rows that fill no group yet. */
export class ParquetEncoder implements Encoder, Backlog {
  readonly backlog = this;
  readonly #sink: Sink;
  readonly #layout: Layout;
  readonly #rows: BlockBuffer;
  readonly #rowEnds = new Ints();
  readonly #footer: Footer;
  readonly #groupBytes: number;
  readonly #groupRows: number;
  #isFinished = false;

  constructor(sink: Sink, columns: readonly Column[], options: ParquetOptions) {
    const { pool, maxFileBytes } = options;
    this.#sink = sink;
    this.#layout = layoutOf(columns, options);
    this.#rows = new BlockBuffer(pool);
    this.#footer = new Footer(this.#layout, pool);
    this.#groupBytes = Math.min(MAX_GROUP_BYTES, pool.budgetBytes / 8, maxFileBytes);
    this.#groupRows = Math.min(MAX_GROUP_ROWS, MAX_GROUP_CELLS / this.#layout.leaves.length);
  }

  /** An empty encoder state means that the sink already has the whole file. */
  static resume(sink: Sink, state: Uint8Array, options: ParquetOptions): ParquetEncoder {
    if (state.length === 0) {
      const finished = new ParquetEncoder(sink, [], options);
      finished.discard();
      return finished;
    }
    const footerAt = state.indexOf(0x0a) + 1;
    const heading = JSON.parse(new TextDecoder().decode(state.subarray(0, footerAt))) as Heading;
    const rows = state.subarray(footerAt + heading.footerBytes);
    const encoder = new ParquetEncoder(sink, heading.columns, options);
    encoder.#footer.restore(state.subarray(footerAt, footerAt + heading.footerBytes));
    encoder.#rows.write(rows, 0, rows.length);
    findRowEnds(encoder.#layout, rows, heading.rowCount, encoder.#rowEnds);
    return encoder;
  }

  get heldBytes(): number {
    return this.#rows.length;
  }

  get bytes(): number {
    return this.#rows.length;
  }

  get isNearlyFull(): boolean {
    return this.#footer.bytes >= MAX_FOOTER_BYTES;
  }

  append(row: Payload): void {
    this.#rows.write(row.bytes, row.valueStart, row.valueLength);
    const { length } = this.#rows;
    this.#rowEnds.push(length);
    if (this.#rowEnds.length >= this.#groupRows || length >= this.#groupBytes) this.drain();
  }

  flush<Result>(atCut: () => Promise<Result>): Promise<Result> {
    return atCut();
  }

  encoderState(): HeldBytes | undefined {
    if (this.#isFinished) return undefined;
    if (this.#rows.length >= MAX_STORED_ROW_BYTES) this.drain();
    const [footer, rows] = [this.#footer.share(), this.#rows.share()];
    const { columns } = this.#layout;
    const heading: Heading = { columns, footerBytes: footer.length, rowCount: this.#rowEnds.length };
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
    if (this.#rowEnds.length === 0) return;
    if (this.#sink.bytes === 0) this.#sink.write(MAGIC, 0, MAGIC.length);
    const held = this.#rows.take();
    writeRowGroups(this.#sink, this.#footer, this.#layout, { held, ends: this.#rowEnds });
    held.release();
    this.#rowEnds.shrink();
  }

  finish(): void {
    if (this.#isFinished) return;
    this.drain();
    invariant(this.#footer.bytes > 0, 'a file has a row');
    this.#footer.finish(this.#sink);
    this.discard();
  }

  discard(): void {
    this.#rows.clear();
    this.#rowEnds.shrink();
    this.#footer.clear();
    this.#isFinished = true;
  }
}
