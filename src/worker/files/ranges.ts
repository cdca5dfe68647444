import type { Progress, Range } from '../../checkpoint/state.ts';
import { partitionName } from '../../source/source.ts';
import type { RecordRun } from '../partition/record-run.ts';

/** The partition that a run comes from. Its progress does not count the run yet. */
export interface RunOrigin {
  readonly name: string;
  readonly progress: Readonly<Progress>;
}

/** The part that one file has of a record's rows. */
export interface RecordShare {
  readonly rows: number;
  readonly hasFirstRow: boolean;
  /** How many files have rows of the record. */
  readonly files: number;
}

/** Counts the records of one file, in a range for each partition. */
export class Ranges {
  readonly #byPartition: Map<string, Range>;
  /** A slice's records all come from one partition, so its range is kept at hand. */
  #latestName: string | undefined;
  #latest: Range | undefined;

  constructor(ranges: readonly Range[]) {
    this.#byPartition = new Map(ranges.map((range) => [partitionName(range), { ...range }]));
  }

  get size(): number {
    return this.#byPartition.size;
  }

  snapshot(): Range[] {
    return [...this.#byPartition.values()].map((range) => ({ ...range }));
  }

  /** Call this once for a run, with a `share` if the run is a record of several rows. */
  count(run: RecordRun, { name, progress }: RunOrigin, share?: RecordShare): void {
    let range = name === this.#latestName ? this.#latest : this.#byPartition.get(name);
    if (!range) this.#byPartition.set(name, (range = emptyRange(run.firstOffset, progress)));
    this.#latestName = name;
    this.#latest = range;
    range.lastOffset = run.lastOffset;
    range.leaderEpoch = run.leaderEpoch;
    range.records += run.records;
    range.recordsThrough = progress.records + run.records;
    range.droppedThrough = progress.dropped;
    range.splitsThrough = progress.splits;
    range.digest = run.digestAfter(range.digest);
    if (!share) return;
    countShare(range, share);
    if (share.files > 1) range.splitsThrough = (progress.splits ?? 0) + share.files - 1;
  }
}

/** The counts stay absent while they are 0, so a job with one row for each record stores nothing for them. */
export function countShare(range: Range, { rows, hasFirstRow }: Omit<RecordShare, 'files'>): void {
  if (rows > 1) range.extraRows = (range.extraRows ?? 0) + rows - 1;
  if (!hasFirstRow) range.splits = (range.splits ?? 0) + 1;
}

function emptyRange(
  offset: number,
  { topic, partition, topicId, records, dropped, splits }: Progress,
): Range {
  return {
    topic,
    partition,
    topicId,
    firstOffset: offset,
    lastOffset: offset,
    leaderEpoch: undefined,
    records: 0,
    recordsBefore: records,
    recordsThrough: records,
    droppedBefore: dropped,
    droppedThrough: dropped,
    splitsBefore: splits,
    splitsThrough: splits,
    digest: 0,
  };
}
