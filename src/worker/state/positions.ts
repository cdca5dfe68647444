import { progressFor } from '../../checkpoint/plan.ts';
import type { Progress, State } from '../../checkpoint/state.ts';
import { invariant } from '../../platform/errors.ts';
import { type Partition, partitionName, type Position } from '../../source/source.ts';
import type { RecordRun } from '../partition/record-run.ts';

interface Entry {
  readonly name: string;
  readonly progress: Progress;
  endOffset: number;
  latestTimestampMs?: number;
}

/** A partition that the worker reads. Only `Positions` changes it. */
export type AssignedPartition = Readonly<Omit<Entry, 'progress'> & { progress: Readonly<Progress> }>;

/** What the source says of one of the worker's partitions. */
export interface Discovered {
  readonly partition: Partition;
  /** The worker's position before the lookups began, or the earliest offset if the partition is new to it. */
  readonly offset: number;
  readonly endOffset: number;
  /** A bounded job is given the log's end, and the first offset at or after its stop time if there is one. */
  readonly bound: { readonly logEnd: number; readonly atStopTime: number | undefined } | undefined;
}

/** How far a worker has read each of its partitions. A partition that has left the job keeps its offset. */
export class Positions {
  /** It grows whenever the partitions or their stop offsets may have changed. */
  revision = 0;
  readonly #progress: Map<string, Progress>;
  #assigned: ReadonlyMap<string, Entry> | undefined;
  #isBounded = false;

  constructor(state: State, stopAt: string) {
    this.#progress = new Map(progressFor(state, stopAt).map((each) => [partitionName(each), each]));
  }

  /** The partitions to read, by name. They are unknown until the source has been asked. */
  get assigned(): ReadonlyMap<string, AssignedPartition> | undefined {
    return this.#assigned;
  }

  get size(): number {
    return this.#progress.size;
  }

  get isAtStop(): boolean {
    return this.#isBounded && this.#assigned?.values().every(hasStopped) === true;
  }

  get lagRecords(): number {
    return this.#assigned?.values().reduce((sum, entry) => sum + lagOf(entry), 0) ?? 0;
  }

  lagSeconds(nowMs: number): number {
    const behind = [...(this.#assigned?.values() ?? [])].filter((entry) => lagOf(entry) > 0);
    return (
      behind.reduce((most, entry) => Math.max(most, nowMs - (entry.latestTimestampMs ?? nowMs)), 0) / 1000
    );
  }

  progressOf(partition: Partition): Readonly<Progress> | undefined {
    return this.#progress.get(partitionName(partition));
  }

  snapshot(): Progress[] {
    return [...this.#progress.values()].map((progress) => ({ ...progress }));
  }

  /** Makes these the partitions to read, and gives true if that changed what a checkpoint holds. */
  assign(discovered: readonly Discovered[], isBounded: boolean): boolean {
    const assigned = new Map<string, Entry>();
    let hasChanged = false;
    for (const found of discovered) {
      const name = partitionName(found.partition);
      const progress = this.#progress.get(name) ?? startingAt(found.partition, found.offset);
      progress.topicId ??= found.partition.topicId;
      const stopOffset = stopOffsetOf(progress, found);
      hasChanged ||= !this.#progress.has(name) || stopOffset !== progress.stopOffset;
      progress.stopOffset = stopOffset;
      const entry: Entry = this.#assigned?.get(name) ?? { name, progress, endOffset: 0 };
      entry.endOffset = found.endOffset;
      this.#progress.set(name, progress);
      assigned.set(name, entry);
    }
    this.#assigned = assigned;
    this.#isBounded = isBounded;
    this.revision++;
    return hasChanged;
  }

  extendEnd(entry: Entry, endOffset: number): void {
    entry.endOffset = Math.max(entry.endOffset, endOffset);
  }

  /** Moves past a run, whose rows went into this many files. With none, its records count as dropped. */
  advance(entry: Entry, run: RecordRun, files: number): void {
    const { progress } = entry;
    invariant(run.firstOffset >= progress.offset, 'no record is read twice');
    if (files > 0) progress.records += run.records;
    else progress.dropped = (progress.dropped ?? 0) + run.records;
    if (files > 1) progress.splits = (progress.splits ?? 0) + files - 1;
    progress.offset = run.lastOffset + 1;
    progress.leaderEpoch = run.leaderEpoch;
    entry.latestTimestampMs = run.highestTimestampMs;
  }

  noteRowTime({ progress }: Entry, timeMs: number): void {
    progress.latestTimeMs = Math.max(timeMs, progress.latestTimeMs ?? timeMs);
  }

  /** Moves forward over offsets that hold no record for the job, and gives false if there are none. */
  skipTo({ progress }: Entry, offset: number, leaderEpoch: number | undefined): boolean {
    if (offset <= progress.offset) return false;
    Object.assign(progress, { offset, leaderEpoch });
    return true;
  }

  /** Ends the partition before this offset. The leader epoch of the batch before it is not known. */
  stopBefore(entry: Entry, offset: number): void {
    entry.progress.stopOffset = Math.min(offset, entry.progress.stopOffset ?? Infinity);
    this.skipTo(entry, offset, undefined);
  }

  /** Moves to where reading can go on after the source has lost records. Only this can move a position back. */
  resumeAt(entry: Entry, { topicId, offset, leaderEpoch }: Position, isSameLog: boolean): void {
    if (!isSameLog || offset < entry.progress.offset) entry.progress.stopOffset = undefined;
    Object.assign(entry.progress, { topicId, offset, leaderEpoch });
    entry.endOffset = offset;
    this.revision++;
  }
}

export function hasStopped({ progress: { offset, stopOffset } }: AssignedPartition): boolean {
  return stopOffset !== undefined && offset >= stopOffset;
}

export function startingAt({ topic, partition, topicId }: Partition, offset: number): Progress {
  return { topic, partition, topicId, offset, leaderEpoch: undefined, stopOffset: undefined, records: 0 };
}

function stopOffsetOf(progress: Progress, { partition, offset, bound }: Discovered): number | undefined {
  if (!bound) return progress.stopOffset;
  const { logEnd, atStopTime } = bound;
  // A log that no longer fits the position gets no stop offset, so that it is read and the loss is noticed.
  const fits = logEnd >= offset && progress.topicId === (partition.topicId ?? progress.topicId);
  return fits ? Math.min(progress.stopOffset ?? atStopTime ?? logEnd, logEnd) : undefined;
}

function lagOf({ progress, endOffset }: Entry): number {
  return Math.max(0, (progress.stopOffset ?? endOffset) - progress.offset);
}
