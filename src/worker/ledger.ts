import type { PublishedList } from '../checkpoint/commit-log.ts';
import type { Snapshot } from '../checkpoint/record-format.ts';
import type { Gap, PublishedFile, State } from '../checkpoint/state.ts';
import type { Tenure } from '../checkpoint/tenure.ts';
import type { FileCut } from './files/data-file.ts';
import { FileSet } from './files/file-set.ts';
import { Positions } from './read/positions.ts';
import type { Context } from './setup.ts';

/** How many gaps stay in the state, for the job's status, after the log has listed them. */
export const RECENT_GAPS = 10;

export interface Cut {
  readonly snapshot: Snapshot;
  readonly files: readonly FileCut[];
  readonly published: PublishedList;
}

/**
 * A worker's live state. Whenever its loops are waiting, the positions and the files agree: each record
 * before a position is in a file here or in a published one. So a checkpoint can cut at any such moment.
 */
export class Ledger {
  readonly positions: Positions;
  readonly files: FileSet;
  /** What does not change within an epoch. */
  readonly origin: Omit<State, 'partitions' | 'files' | 'gaps' | 'filesNamed' | 'stopAt'>;
  /** Undefined once a bounded job is complete, so that starting it again looks for the end again. */
  stopAt: string | undefined;
  /** Since when something has changed that no cut has taken. */
  changedAtMs: number | undefined;
  readonly #context: Context;
  readonly #published: PublishedFile[] = [];
  #listedGaps: Gap[] = [];
  /** Only a confirmed gap goes into a list: a successor may find another in the place of one that is not. */
  readonly #confirmedGaps: Gap[] = [];
  #newGaps: Gap[];

  constructor(context: Context, tenure: Tenure, start: Snapshot) {
    this.#context = context;
    this.origin = start.state;
    this.stopAt = context.job.stopAt;
    this.positions = new Positions(start.state, context.job.stopAt);
    this.files = new FileSet(context, { ...tenure.seat, epoch: tenure.epoch }, start);
    this.#newGaps = [...start.state.gaps];
  }

  get hasUnlisted(): boolean {
    return this.#published.length + this.#confirmedGaps.length > 0;
  }

  get gaps(): Gap[] {
    return [...this.#listedGaps, ...this.#confirmedGaps, ...this.#newGaps];
  }

  noteChange(): void {
    if (this.changedAtMs !== undefined) return;
    this.changedAtMs = this.#context.runtime.clock.now();
    this.#context.changed.notify();
  }

  notePublished(file: PublishedFile): void {
    this.#published.push(file);
    this.noteChange();
  }

  noteGap(found: Omit<Gap, 'atMs' | 'resets'>, resets = this.origin.resets): void {
    const { runtime, health } = this.#context;
    const { topic, partition, reason, fromOffset, toOffset, lost } = found;
    this.#newGaps.push({ ...found, resets, atMs: runtime.clock.now() });
    health.counters.gaps++;
    health.counters.skippedOffsets += lost?.records ?? (toOffset ?? fromOffset) - fromOffset;
    const fields = { topic, partition, reason, fromOffset, toOffset, recordsLost: lost?.records };
    runtime.log.error('Skipped records that the source has lost', fields);
    this.noteChange();
  }

  /** Takes the state as it is at this call, and resolves once the parts before it are stored. */
  async cut(): Promise<Cut> {
    const published = { files: this.#published.splice(0), gaps: this.#confirmedGaps.splice(0) };
    this.#listedGaps = [...this.#listedGaps, ...published.gaps].slice(-RECENT_GAPS);
    this.changedAtMs = undefined;
    const { origin, stopAt, gaps } = this;
    const taken = {
      ...origin,
      stopAt,
      partitions: this.positions.snapshot(),
      filesNamed: this.files.named,
      gaps,
    };
    const files = await Promise.all(this.files.all.map((file) => file.cut()));
    const tails = new Map(files.map(({ file, held }) => [file.key, held.flatMap(({ chunks }) => chunks)]));
    return {
      snapshot: { state: { ...taken, files: files.map(({ state }) => state) }, tails },
      files,
      published,
    };
  }

  confirm({ snapshot, files }: Cut): void {
    for (const { file, state, held } of files) {
      for (const bytes of held) bytes.release();
      file.confirm(state);
    }
    const saved = new Set(snapshot.state.gaps);
    this.#confirmedGaps.push(...this.#newGaps.filter((gap) => saved.has(gap)));
    this.#newGaps = this.#newGaps.filter((gap) => !saved.has(gap));
  }
}
