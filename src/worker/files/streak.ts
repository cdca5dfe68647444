import { type Payload, payloadOf } from '../../format/record.ts';
import type { Slice } from '../../source/source.ts';
import { digestWith, DIGEST_FACTOR } from './ranges.ts';

/** Long enough that the work per streak does not show, and short beside the smallest part. */
const MAX_STREAK_BYTES = 32 * 1024;
const NEWLINE = 0x0a;

/** What the records that join a streak must keep within. */
export interface StreakBounds {
  readonly fromMs: number;
  readonly untilMs: number;
  readonly untilOffset: number;
  /** The record that takes the lines to this size is the last. */
  readonly bytes: number;
}

/**
 * Consecutive records that go into a file as one row, and are accounted for at once. For most formats that is a
 * single record. Lines that nobody looks into are joined where they lie, which is most of their speed.
 */
export class Streak {
  row = payloadOf(new Uint8Array());
  firstOffset = 0;
  lastOffset = 0;
  leaderEpoch: number | undefined;
  records = 0;
  valueBytes = 0;
  highestTimestampMs = 0;
  #digest = 0;
  #digestFactor = 1;

  /** Starts anew, with this record alone. */
  begin(record: Slice, row: Payload): void {
    this.row = row;
    this.firstOffset = this.lastOffset = record.offset;
    this.leaderEpoch = record.leaderEpoch;
    this.records = 1;
    this.valueBytes = Math.max(0, record.valueLength);
    this.highestTimestampMs = record.timestampMs;
    this.#digest = digestWith(0, record);
    this.#digestFactor = DIGEST_FACTOR;
  }

  /**
   * Moves the next values of the batch up behind the first, each after a newline. Call it once, after `begin`.
   * True if the slice is left at a record that did not join.
   */
  join(slice: Slice, { fromMs, untilMs, untilOffset, bytes: mostBytes }: StreakBounds): boolean {
    const { bytes, valueStart } = slice;
    const fullAt = valueStart + Math.min(mostBytes, MAX_STREAK_BYTES) - 1;
    let end = valueStart + this.valueBytes;
    let isAtRecord = false;
    while (end < fullAt && slice.nextInBatch()) {
      const { offset, timestampMs, valueStart: start, valueLength } = slice;
      isAtRecord = timestampMs < fromMs || timestampMs >= untilMs || offset >= untilOffset;
      if (isAtRecord) break;
      bytes[end++] = NEWLINE;
      if (valueLength > 0) {
        bytes.copyWithin(end, start, start + valueLength);
        end += valueLength;
      }
      this.#count(slice);
    }
    this.row = { bytes, valueStart, valueLength: end - valueStart };
    this.valueBytes = end - valueStart - (this.records - 1);
    return isAtRecord;
  }

  /** What `digestWith` would give, record by record. */
  digestAfter(digest: number): number {
    return (Math.imul(digest, this.#digestFactor) + this.#digest) | 0;
  }

  #count(record: Slice): void {
    this.lastOffset = record.offset;
    this.records++;
    if (record.timestampMs > this.highestTimestampMs) this.highestTimestampMs = record.timestampMs;
    this.#digest = digestWith(this.#digest, record);
    this.#digestFactor = Math.imul(this.#digestFactor, DIGEST_FACTOR);
  }
}
