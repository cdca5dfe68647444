import type { RecordView } from '../format/record.ts';
import { Stall, type StallDetails } from '../platform/errors.ts';

export interface Partition {
  readonly topic: string;
  readonly partition: number;
  /** Distinguishes a topic from an earlier one of the same name. It is absent if the source has no topic ids. */
  readonly topicId?: string | undefined;
}

export interface Position extends Partition {
  /** The next offset to read. */
  readonly offset: number;
  /** The leader epoch of the batch before `offset`, by which a truncated log is noticed. */
  readonly leaderEpoch?: number | undefined;
}

/**
 * Names an offset of a partition. `stable` is the end as far as the isolation level lets a reader see, and `end`
 * also covers open transactions. `group` is the consumer group's offset. A time means the first record at or
 * after it.
 */
export type OffsetSpec = 'earliest' | 'stable' | 'end' | 'group' | { readonly timeMs: number };

export interface SourceDescription {
  /**
   * Identifies the source, as Kafka's cluster id does. Offsets that were read
   * under one id mean nothing under another.
   */
  readonly id: string;
  readonly partitions: readonly Partition[];
}

/** A replayable, partitioned log. Each call is one attempt with a deadline, and fails only with a `Stall`. */
export interface Source {
  /** The partitions that the job covers now. A topic that is named but absent is a stall. */
  describe(): Promise<SourceDescription>;
  /**
   * Returns one offset for each partition, in order. It is undefined where the
   * group has none, or no record is that late.
   */
  locate(partitions: readonly Partition[], offsetSpec: OffsetSpec): Promise<(number | undefined)[]>;
  /**
   * Commits offsets to the consumer group, so that lag dashboards show progress.
   * Does nothing if the job names no group.
   */
  commitGroupOffsets(positions: readonly Position[]): Promise<void>;
  /**
   * Opens a reader, which stalls with SourceChanged and gives no record if the source's id differs from
   * `sourceId`. Without `sourceId`, it holds the source to the first id that it sees. The purpose `again` is for
   * records that were read before, and lifts the generator's rate limit.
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
  /**
   * Returns a transient failure that has kept some partition from being read for
   * a long time, for as long as it lasts.
   */
  trouble(): Stall | undefined;
  close(): void;
}

/** A cursor over consecutive records of one partition. It and its bytes are reused by the next poll. */
export interface Slice extends RecordView, Partition {
  /**
   * Moves to the next record. A slice may have none, and only move the position
   * past control batches or aborted records.
   */
  next(): boolean;
  /**
   * Moves to the next record only if it has the same leader epoch and lies further on in the same `bytes`. At least
   * one byte lies between the two values, and the caller may overwrite anything before the end of the new one.
   */
  nextInBatch(): boolean;
  /** The offset to resume from. It follows the current record, or the whole slice once `next` has returned false. */
  readonly nextOffset: number;
  /** The leader epoch that goes with `nextOffset`. */
  readonly leaderEpoch: number | undefined;
  /** The end of the partition as far as this reader may see it. */
  readonly endOffset: number;
}

/** The source's log no longer continues at the position that the job has reached. */
export class DataLoss extends Stall {
  override name = 'DataLoss';
  /** The position that the job had reached. */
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

/** Returns "topic/partition", which is unique because Kafka forbids a slash in a topic's name. */
export function partitionName({ topic, partition }: Partition): string {
  return `${topic}/${partition}`;
}
