import type { RecordView } from '../format/record.ts';
import { Stall, type StallDetails } from '../platform/errors.ts';

export interface Partition {
  readonly topic: string;
  readonly partition: number;
  /** Tells a topic from an earlier one of the same name. Absent where the source has no such id. */
  readonly topicId?: string | undefined;
}

export interface Position extends Partition {
  /** The next offset to read. */
  readonly offset: number;
  /** The leader epoch of the batch before `offset`, by which a truncated log is noticed. */
  readonly leaderEpoch?: number | undefined;
}

/**
 * A place in a partition. `stable` is the end as far as the isolation level lets a reader see; `end` also
 * covers open transactions. A time means the first record at or after it.
 */
export type OffsetSpec = 'earliest' | 'stable' | 'end' | 'group' | { readonly timeMs: number };

export interface SourceDescription {
  /** Offsets taken from one id mean nothing under another. */
  readonly id: string;
  readonly partitions: readonly Partition[];
}

/** A replayable, partitioned log. Each call is one attempt with a deadline, and fails only with a `Stall`. */
export interface Source {
  /** The partitions that the job covers now. A topic that is named but absent is a stall. */
  describe(): Promise<SourceDescription>;
  /** One offset per partition, in order; undefined where no group offset or no record that late exists. */
  locate(partitions: readonly Partition[], landmark: OffsetSpec): Promise<(number | undefined)[]>;
  /** Shows progress to lag dashboards. Does nothing when the job names no group. */
  commitGroupOffsets(positions: readonly Position[]): Promise<void>;
  /**
   * The reader stalls with SourceChanged, and gives no record, if the id is not this one, or else its first.
   * One that reads records `again` is not held to the rate at which they first came.
   */
  openReader(sourceId?: string, purpose?: 'again'): Reader;
  close(): void;
}

export interface Reader {
  /** Reads a partition from this position, dropping whatever was fetched for it before. */
  assign(position: Position): void;
  unassign(partition: Partition): void;
  /**
   * The next slice of any partition; undefined after `waitMs` without one, or once the reader is closed.
   * The slice before it must have been read to its end, or its partition assigned again or unassigned.
   * Fetching runs a bounded distance ahead, so a caller that stops polling stops the fetching.
   *
   * The reader rides out transient trouble itself. After a `DataLoss` it leaves that partition alone until
   * it is assigned again. After any other `Stall`, from here or from a slice, the caller closes it.
   */
  poll(waitMs: number): Promise<Slice | undefined>;
  /** Transient trouble that has kept some partition from being read for a long time, while it lasts. */
  trouble(): Stall | undefined;
  close(): void;
}

/** A cursor over consecutive records of one partition. It and its bytes are reused by the next poll. */
export interface Slice extends RecordView, Partition {
  /** Moves to the next record. A slice may have none, and only move the position past hidden ones. */
  next(): boolean;
  /**
   * Moves to the next record only if it has the same leader epoch and lies further on in the same `bytes`. At least
   * one byte lies between the two values, and the caller may overwrite anything before the end of the new one.
   */
  nextInBatch(): boolean;
  /** Where to resume: after the current record, and once `next` gave false, after the whole slice. */
  readonly nextOffset: number;
  /** The leader epoch that goes with `nextOffset`. */
  readonly leaderEpoch: number | undefined;
  /** The end of the partition as far as this reader may see it. */
  readonly endOffset: number;
}

/** The source no longer continues where we left off. */
export class DataLoss extends Stall {
  override name = 'DataLoss';
  /** Where we were. */
  readonly position: Position;
  /** The nearest place from which reading can go on. */
  readonly resumeAt: Position;

  constructor(details: StallDetails, position: Position, resumeAt: Position) {
    super(details);
    this.position = position;
    this.resumeAt = resumeAt;
  }
}

export function sourceChanged(expected: string, found: string): Stall {
  return new Stall({
    reason: 'SourceChanged',
    problem: `The job's offsets belong to the source "${expected}", and spec.source now leads to "${found}".`,
    remedy: 'Point the job at its old source, or set a new resetToken to start on this one at startFrom.',
  });
}

/** Kafka forbids a slash in a topic's name, so this is unique. */
export function partitionName({ topic, partition }: Partition): string {
  return `${topic}/${partition}`;
}
