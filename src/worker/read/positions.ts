import { progressFor } from '../../checkpoint/plan.ts';
import type { Progress, State } from '../../checkpoint/state.ts';
import { type Partition, partitionName } from '../../source/source.ts';

/** A partition that the job covers now, with what is known of it beyond its checkpoint. */
export interface Track {
  readonly progress: Progress;
  endOffset: number;
  latestTimestampMs: number | undefined;
}

/** How far a worker has read each of its partitions. Those that left the job keep their offsets. */
export class Positions {
  /** Grows whenever the partitions or their stop offsets may have changed. */
  revision = 0;
  readonly #progress: Map<string, Progress>;
  /** Undefined until the source has been asked. */
  #tracks: ReadonlyMap<string, Track> | undefined;
  #isBounded = false;

  constructor(state: State, stopAt: string) {
    this.#progress = new Map(
      progressFor(state, stopAt).map((progress) => [partitionName(progress), progress]),
    );
  }

  get tracks(): ReadonlyMap<string, Track> | undefined {
    return this.#tracks;
  }

  get size(): number {
    return this.#progress.size;
  }

  get isAtStop(): boolean {
    return this.#isBounded && this.#tracks?.values().every(({ progress }) => hasStopped(progress)) === true;
  }

  get lagRecords(): number {
    return this.#tracks?.values().reduce((sum, track) => sum + lagOf(track), 0) ?? 0;
  }

  lagSeconds(nowMs: number): number {
    const behind = [...(this.#tracks?.values() ?? [])].filter((track) => lagOf(track) > 0);
    const oldestMs = behind.reduce(
      (oldest, track) => Math.min(oldest, track.latestTimestampMs ?? nowMs),
      nowMs,
    );
    return (nowMs - oldestMs) / 1000;
  }

  get(partition: Partition): Progress | undefined {
    return this.#progress.get(partitionName(partition));
  }

  /** Makes these the partitions that are read. `isBounded` says that the job ends once they have stopped. */
  cover(partitions: readonly Progress[], isBounded: boolean): void {
    this.#isBounded = isBounded;
    const before = this.#tracks;
    const tracks = new Map<string, Track>();
    for (const progress of partitions) {
      const name = partitionName(progress);
      this.#progress.set(name, progress);
      tracks.set(
        name,
        before?.get(name) ?? { progress, endOffset: progress.offset, latestTimestampMs: undefined },
      );
    }
    this.#tracks = tracks;
    this.revision++;
  }

  snapshot(): Progress[] {
    return [...this.#progress.values()].map((progress) => ({ ...progress }));
  }
}

export function hasStopped({ offset, stopOffset }: Progress): boolean {
  return stopOffset !== undefined && offset >= stopOffset;
}

export function startingAt({ topic, partition, topicId }: Partition, offset: number): Progress {
  return { topic, partition, topicId, offset, leaderEpoch: undefined, stopOffset: undefined, records: 0 };
}

function lagOf({ progress, endOffset }: Track): number {
  return Math.max(0, (progress.stopOffset ?? endOffset) - progress.offset);
}
