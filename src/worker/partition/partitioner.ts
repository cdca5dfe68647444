import { errorLine } from '../../format/bad-record.ts';
import {
  createDecoder,
  type Decoded,
  type Decoder,
  type DecoderConfig,
  type Row,
} from '../../format/decoder.ts';
import { ERRORS } from '../../format/formats.ts';
import type { Schemas } from '../../format/inputs/schemas.ts';
import { payloadOf, type RecordView } from '../../format/record.ts';
import type { UnmatchedPath } from '../../format/unmatched.ts';
import type { Slice } from '../../source/source.ts';
import { DirectoryLayout } from './layout.ts';
import type { PlacedRow, RecordRun, RunLimits } from './record-run.ts';

const ERRORS_DIRECTORY = '_errors/';
const NO_COLUMNS = [] as const;
const NO_PAYLOAD = payloadOf(new Uint8Array());
/**
 * All files of a record are open at once, and each has its buffers. A rebuild must find the same records bad, so
 * this number cannot follow the worker's memory, and changing it takes a new version of the decoder.
 */
export const MAX_FILES_PER_RECORD = 256;
const TOO_MANY_FILES = `its rows would go to more than ${MAX_FILES_PER_RECORD} directories or files; choose a partitioning.layout with fewer values, or a longer timeStep`;

type ReusedRow = { -readonly [Name in keyof PlacedRow]: PlacedRow[Name] };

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
  /** Most records give one row, which is always given in these objects so that it leaves no garbage. */
  readonly #row = emptyRow();
  readonly #oneRow: Partitioned = { kind: 'rows', rows: [this.#row], fault: undefined };

  constructor(config: DecoderConfig, schemas: Schemas) {
    this.#decoder = createDecoder(config, schemas);
    this.#layout = new DirectoryLayout(config.partitioning);
    this.#usesClock = config.partitioning.timeFrom === 'clock';
    this.#isPassThrough = this.#decoder.isPassThrough;
    this.canJoin = this.#isPassThrough && !this.#layout.readsContents;
  }

  /** The result and its rows are valid until the next call. */
  partition(record: RecordView, nowMs: number): Partitioned {
    const timeMs = this.#usesClock ? nowMs : Math.max(0, record.timestampMs);
    if (this.#isPassThrough) {
      const row = this.#row;
      row.payload = record;
      row.directory = this.#layout.directoryOf(record, timeMs);
      row.timeMs = timeMs;
      return this.#oneRow;
    }
    const decoded = this.#decoder.decode(record, nowMs);
    if (decoded.kind === 'bad') return badRecord(record, decoded.fault, timeMs);
    if (decoded.kind !== 'rows') return decoded;
    const only = decoded.rows.length === 1 ? decoded.rows[0] : undefined;
    if (!only) return this.#placeAll(record, decoded, timeMs);
    this.#row.timeMs = only.timeMs ?? timeMs;
    this.#place(this.#row, record, only, decoded.keyText);
    return this.#oneRow;
  }

  /** Lists the job's paths that have found nothing for long. At the end of a run, any number of records is enough. */
  unmatched(isFinal: boolean): UnmatchedPath[] {
    return this.#decoder.unmatched(isFinal);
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

  #placeAll(
    record: RecordView,
    { rows, keyText }: Extract<Decoded, { kind: 'rows' }>,
    timeMs: number,
  ): Partitioned {
    const placedRows: PlacedRow[] = [];
    const files = new Set<string>();
    for (const row of rows) {
      const placed = emptyRow();
      placed.timeMs = row.timeMs ?? timeMs;
      this.#place(placed, record, row, keyText);
      const { directory, variant } = placed;
      // Rows nearly always have the variant of the first, and then need no new string.
      files.add(variant === rows[0]?.variant ? directory : `${directory}\n${variant ?? ''}`);
      if (files.size > MAX_FILES_PER_RECORD) return badRecord(record, TOO_MANY_FILES, timeMs);
      placedRows.push(placed);
    }
    return { kind: 'rows', rows: placedRows, fault: undefined };
  }

  /** Fills in the rest of `placed`, whose time is set. */
  #place(placed: ReusedRow, record: RecordView, row: Row, keyText: string | undefined): void {
    placed.payload = row;
    placed.columns = row.columns;
    placed.variant = row.variant;
    placed.directory = this.#layout.directoryOf(record, placed.timeMs, row.fieldTexts, keyText);
  }
}

function emptyRow(): ReusedRow {
  return { payload: NO_PAYLOAD, columns: NO_COLUMNS, variant: undefined, directory: '', timeMs: 0 };
}

function badRecord(record: RecordView, fault: string, timeMs: number): Partitioned {
  const payload = errorLine(record, fault);
  const row = { payload, columns: NO_COLUMNS, variant: ERRORS, directory: ERRORS_DIRECTORY, timeMs };
  return { kind: 'rows', rows: [row], fault };
}
