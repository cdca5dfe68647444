import type { WriterConfig } from '../checkpoint/writer-config.ts';
import type { Column } from '../job/column-types.ts';
import { BadRecord } from './bad-record.ts';
import { FastDecoder } from './fast/decoder.ts';
import type { Schemas } from './inputs/schemas.ts';
import type { Payload, RecordView } from './record.ts';
import { ReferenceDecoder } from './reference-decoder.ts';
import type { UnmatchedPath } from './unmatched.ts';

/** One row of a file. It is valid until the next call of `decode`. */
export interface Row extends Payload {
  readonly columns: readonly Column[];
  /** Rows with different variants cannot share a file. */
  readonly variant: string | undefined;
  /** The time in the field that `partitioning.timeFrom` names. A tombstone has none. */
  readonly timeMs: number | undefined;
  /**
   * The unescaped text of each `{field:…}` of the layout, in order. A null or missing field is empty, and bytes
   * that are not UTF-8 are written as `0x…`.
   */
  readonly fieldTexts: readonly string[];
}

/**
 * Why a record that is not bad gives no row: it has no value, `where` is false, the list that `explode` names is
 * empty or absent, or it is change data about no row, such as DDL or a heartbeat.
 */
export type DropCause = 'tombstone' | 'filtered' | 'emptyList' | 'noChange';

export type Decoded =
  /** There is at least one row. `keyText`, if present, replaces the raw key in `{key}`. */
  | { readonly kind: 'rows'; readonly rows: readonly Row[]; readonly keyText?: string | undefined }
  | { readonly kind: 'dropped'; readonly cause: DropCause }
  | { readonly kind: 'bad'; readonly fault: string }
  /** The caller must await `schemas.load()`, and then decode the same record again. */
  | { readonly kind: 'needsSchema' };

/** Makes rows of records. The result follows from the record and the writer config alone, so a rebuild repeats it. */
export interface Decoder {
  /** Every record's value is its one row, unread, so a caller may leave `decode` out. */
  readonly isPassThrough: boolean;
  decode(record: RecordView, nowMs: number): Decoded;
  /** Lists the paths that have found nothing for long. At the end of a run, any number of records is enough. */
  unmatched(isFinal?: boolean): UnmatchedPath[];
}

export type DecoderConfig = Pick<WriterConfig, 'format' | 'partitioning' | 'decoderVersion'>;

/**
 * The reference decoder defines every result. The fast one gives the same for ordinary records without making
 * objects of their values, and hands the others over. Tests leave it out to compare the two.
 */
export function createDecoder(config: DecoderConfig, schemas: Schemas, { isFast = true } = {}): Decoder {
  const reference = new ReferenceDecoder(config, schemas);
  const fast = isFast && FastDecoder.serves(config) ? new FastDecoder(reference) : undefined;
  return {
    isPassThrough: reference.isPassThrough,
    unmatched: (isFinal = false) => [
      ...reference.watcher.unmatched(isFinal),
      ...(reference.tables?.unmatched() ?? []),
    ],
    decode(record, nowMs) {
      const isSample = reference.watcher.wantsSample();
      try {
        return (
          (isSample ? undefined : fast?.decode(record, nowMs)) ?? reference.decode(record, nowMs, isSample)
        );
      } catch (error) {
        if (!(error instanceof BadRecord)) throw error;
        return { kind: 'bad', fault: error.message };
      }
    },
  };
}
