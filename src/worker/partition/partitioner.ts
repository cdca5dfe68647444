import { errorLine } from '../../format/bad-record.ts';
import { createDecoder, type Decoded, type Decoder, type DecoderConfig } from '../../format/decoder.ts';
import { ERRORS } from '../../format/formats.ts';
import type { Schemas } from '../../format/inputs/schemas.ts';
import type { RecordView } from '../../format/record.ts';
import type { Slice } from '../../source/source.ts';
import { DirectoryLayout } from './layout.ts';
import type { PlacedRow, RecordRun, RunLimits } from './record-run.ts';

const ERRORS_DIRECTORY = '_errors/';
const NO_COLUMNS = [] as const;

/** A bad record has a `fault`, and one row that goes under `_errors/`. */
export type Partitioned =
  | { readonly kind: 'rows'; readonly rows: readonly PlacedRow[]; readonly fault: string | undefined }
  | Extract<Decoded, { kind: 'dropped' | 'needsSchema' }>;

/**
 * Turns a record into rows, and gives each row its directory. The result follows from the record, the writer
 * config and the given time alone, so a rebuild and an audit get the same rows as the first reading did.
 */
export class Partitioner {
  /** Consecutive records may be joined, since nothing looks into them. */
  readonly canJoin: boolean;
  readonly #decoder: Decoder;
  readonly #layout: DirectoryLayout;
  readonly #isPassThrough: boolean;
  readonly #usesClock: boolean;

  constructor(config: DecoderConfig, schemas: Schemas) {
    this.#decoder = createDecoder(config, schemas);
    this.#layout = new DirectoryLayout(config.partitioning);
    this.#usesClock = config.partitioning.timeFrom === 'clock';
    this.#isPassThrough = this.#decoder.isPassThrough;
    this.canJoin = this.#isPassThrough && !this.#layout.readsContents;
  }

  /** The rows are valid until the next call. */
  partition(record: RecordView, nowMs: number): Partitioned {
    const timeMs = this.#usesClock ? nowMs : Math.max(0, record.timestampMs);
    if (this.#isPassThrough) {
      const directory = this.#layout.directoryOf(record, timeMs);
      const row = { payload: record, columns: NO_COLUMNS, variant: undefined, directory, timeMs };
      return { kind: 'rows', rows: [row], fault: undefined };
    }
    const decoded = this.#decoder.decode(record, nowMs);
    if (decoded.kind === 'bad') {
      const payload = errorLine(record, decoded.fault);
      const row = { payload, columns: NO_COLUMNS, variant: ERRORS, directory: ERRORS_DIRECTORY, timeMs };
      return { kind: 'rows', rows: [row], fault: decoded.fault };
    }
    if (decoded.kind !== 'rows') return decoded;
    const rows = decoded.rows.map((row): PlacedRow => {
      const rowTimeMs = row.timeMs ?? timeMs;
      const directory = this.#layout.directoryOf(record, rowTimeMs, row.fieldTexts, decoded.keyText);
      return { payload: row, columns: row.columns, variant: row.variant, directory, timeMs: rowTimeMs };
    });
    return { kind: 'rows', rows, fault: undefined };
  }

  /**
   * Extends a run of one record, whose row is `first`, by the next records that go to the same directory, and gives
   * the row that holds them all. The caller must have checked `canJoin`.
   */
  join(run: RecordRun, slice: Slice, first: PlacedRow, limits: Omit<RunLimits, 'fromMs'>): PlacedRow {
    const { untilMs, untilOffset, bytes } = limits;
    const { columns, variant, directory } = first;
    const { stepMs } = this.#layout;
    const fromMs = this.#usesClock ? -Infinity : Math.floor(first.timeMs / stepMs) * stepMs;
    const endMs = this.#usesClock ? untilMs : Math.min(untilMs, fromMs + stepMs);
    const payload = run.join(slice, { fromMs, untilMs: endMs, untilOffset, bytes });
    const timeMs = this.#usesClock ? first.timeMs : Math.max(first.timeMs, run.highestTimestampMs);
    return { payload, columns, variant, directory, timeMs };
  }
}
