import { isDeepStrictEqual } from 'node:util';
import type { Seat } from '../../checkpoint/log-names.ts';
import type { Snapshot } from '../../checkpoint/record-format.ts';
import { type WriterConfig, writerConfigOf } from '../../checkpoint/writer-config.ts';
import type { Progress } from '../../checkpoint/state.ts';
import { ERRORS, fileFormat, fileType } from '../../format/formats.ts';
import { Schemas } from '../../format/inputs/schemas.ts';
import { awaitedLater } from '../../platform/concurrency.ts';
import { DataFile } from './data-file.ts';
import { newFileKey } from './file-names.ts';
import type { Context } from '../setup.ts';
import { Sorter } from '../sort/sorter.ts';
import type { Streak } from './streak.ts';

export const MAX_OPEN_FILES = 2048;
/** Reading waits for publishing past this. */
const MAX_CLOSED_FILES = 512;
/** Bounds a checkpoint to about 10 MB besides its tails. */
const MAX_WEIGHT = 40_000;
const MAX_AHEAD_MS = 60_000;
const CLOCK_STEP_MS = 1000;

/** A worker's unpublished files: at most one open file per directory and variant, and the closed ones. */
export class FileSet {
  readonly sorter: Sorter;
  readonly #context: Context;
  readonly #origin: Seat & { readonly epoch: number };
  #recipe: WriterConfig;
  readonly #resets: number;
  readonly #maxBytes: number;
  readonly #schemas: Schemas;
  readonly #files = new Set<DataFile>();
  readonly #byRoute = new Map<string, DataFile>();
  #latest: DataFile | undefined;
  #clockPeriod: string | undefined;
  #closedCount = 0;
  /** The time that every partition has passed. */
  #passedMs = -Infinity;
  named = 0;

  constructor(context: Context, origin: Seat & { readonly epoch: number }, { state, tails }: Snapshot) {
    this.#context = context;
    this.#origin = origin;
    this.#recipe = writerConfigOf(context.job, state.source);
    this.#resets = state.resets;
    this.#maxBytes = context.job.rolling.maxBytes;
    this.#schemas = new Schemas(context.registry);
    this.sorter = new Sorter(this.#recipe, this.#schemas);
    for (const stored of state.files) {
      const tail = tails.get(stored.key)?.[0] ?? new Uint8Array();
      const file = new DataFile(context, stored, { state: stored, tail });
      // After a change of format or layout, an open file takes no more records.
      if (!isDeepStrictEqual(stored.recipe, this.#recipe) || this.#lacksPeriod(file)) file.close();
      this.add(file);
    }
  }

  get all(): DataFile[] {
    return [...this.#files];
  }

  get open(): DataFile[] {
    return this.all.filter((file) => file.isOpen);
  }

  get closed(): DataFile[] {
    return this.all.filter((file) => !file.isOpen);
  }

  /** Too much waits to be published, so reading should pause. */
  get isCrowded(): boolean {
    const { closed } = this;
    return closed.length >= MAX_CLOSED_FILES || weightOf(closed) > MAX_WEIGHT;
  }

  /** Grows with each file that is opened or closed, which is when a writer should look at the bounds again. */
  get turnover(): number {
    return this.named + this.#closedCount;
  }

  /** Everything that the worker has for the directories that end by this time is published. */
  get publishedThroughMs(): number {
    return this.all.reduce((least, file) => {
      if (this.#lacksPeriod(file)) return -Infinity;
      return file.period && !file.isLate ? Math.min(least, file.period.endMs - 1) : least;
    }, this.#passedMs);
  }

  /** What the file for the record that `sorter` has just seen can take. 0 unless it took the one before, too. */
  get roomBytes(): number {
    return this.#maxBytes - (this.#latestIfSame()?.bytes ?? this.#maxBytes);
  }

  /** Appends the streak that begins with the record that `sorter` has just seen. */
  append(streak: Streak, progress: Progress, nowMs: number): void {
    const file = this.#latestIfSame() ?? this.#fileFor(nowMs);
    file.append(streak, progress, nowMs);
    if (file.period) noteTime(progress, this.sorter.latestTimeMs(streak), nowMs);
    if (file.isFull(this.#maxBytes)) void this.close(file);
  }

  /** Loads the schema that `sorter` waits for. An open file's recipe must list the ids that it took for unknown. */
  async loadSchema(): Promise<void> {
    await this.#schemas.load(() => this.#context.runtime.clock.now());
    const [before, unknown] = [this.#recipe.unknownSchemas ?? [], this.#schemas.unknownIds];
    if (isDeepStrictEqual(before, unknown)) return;
    const hasOnlyGrown = before.every((id) => unknown.includes(id));
    this.#recipe = { ...this.#recipe, unknownSchemas: unknown };
    for (const file of this.open) {
      // An earlier process may have found the schema.
      if (hasOnlyGrown && !file.isInherited) file.amend(this.#recipe);
      else void this.close(file);
    }
  }

  /** Closes the files that `_SUCCESS` waits for. */
  notePassed(timeMs: number): void {
    this.#passedMs = Math.max(this.#passedMs, timeMs);
    for (const file of this.open) if (!file.isLate && this.#hasPassed(file)) void this.close(file);
  }

  /** Call before appending at this time. A rebuild counts on a file's never taking records in two periods. */
  noteClock(nowMs: number): void {
    const period = this.sorter.clockPeriod(nowMs);
    if (period === this.#clockPeriod) return;
    this.#clockPeriod = period;
    for (const file of this.open)
      if (this.sorter.clockPeriod(file.openedAtMs) !== period) void this.close(file);
  }

  /** The time at which the first open file is too old or has been idle for too long. */
  nextDueAtMs(): number {
    return this.open.reduce((first, file) => Math.min(first, this.#dueAtMs(file)), Infinity);
  }

  closeDue(nowMs: number): void {
    this.noteClock(nowMs);
    for (const file of this.open)
      if (this.#dueAtMs(file) <= nowMs || file.isFull(this.#maxBytes)) void this.close(file);
  }

  /** Closes the files that were written to longest ago, until the bounds on a checkpoint hold. */
  closeSurplus(): void {
    const { open } = this;
    let [count, weight] = [open.length, weightOf(open)];
    if (count <= MAX_OPEN_FILES && weight <= MAX_WEIGHT) return;
    for (const file of stalestFirst(open)) {
      if (count <= MAX_OPEN_FILES && weight <= MAX_WEIGHT) return;
      [count, weight] = [count - 1, weight - file.weight];
      void this.close(file);
    }
  }

  closeAll(): void {
    for (const file of this.open) void this.close(file);
  }

  /** Resolves once its memory is free. The next checkpoint waits for the same parts, and meets any error. */
  close(file: DataFile): Promise<void> {
    file.close();
    this.#closedCount++;
    this.#context.changed.notify();
    return awaitedLater(file.spill());
  }

  add(file: DataFile): void {
    this.#files.add(file);
    if (file.isOpen) this.#byRoute.set(routeOf(file), file);
  }

  remove(file: DataFile): void {
    this.#files.delete(file);
    if (this.#byRoute.get(routeOf(file)) === file) this.#byRoute.delete(routeOf(file));
  }

  #latestIfSame(): DataFile | undefined {
    const latest = this.#latest;
    const { directory, variant } = this.sorter;
    return latest?.isOpen && latest.directory === directory && latest.variant === variant
      ? latest
      : undefined;
  }

  #fileFor(nowMs: number): DataFile {
    const existing = this.#byRoute.get(routeOf(this.sorter));
    return (this.#latest = existing?.isOpen ? existing : this.#create(nowMs));
  }

  #create(openedAtMs: number): DataFile {
    const { job, runtime } = this.#context;
    const { directory, variant, columns } = this.sorter;
    const period = job.partitioning.successFile ? this.sorter.period : undefined;
    const facts = { directory, variant, period, recipe: this.#recipe, openedAtMs, resets: this.#resets };
    const origin = { ...this.#origin, counter: this.named };
    const { extension } = fileType(fileFormat(facts));
    const key = newFileKey(job, { origin, directory, extension }, runtime.random);
    const file = new DataFile(this.#context, { ...facts, key, ranges: [] }, { columns });
    file.isLate = this.#hasPassed(file);
    this.named++;
    this.add(file);
    return file;
  }

  #hasPassed({ period }: DataFile): boolean {
    return period !== undefined && period.endMs <= this.#passedMs;
  }

  /** It was opened before `successFile` was set. */
  #lacksPeriod({ period, variant }: DataFile): boolean {
    return this.#context.job.partitioning.successFile && !period && variant !== ERRORS;
  }

  #dueAtMs(file: DataFile): number {
    const { maxAgeMs, maxIdleMs } = this.#context.job.rolling;
    // The clock was set back, so the file's age is unknown.
    if (file.writtenAtMs > this.#context.runtime.clock.now() + CLOCK_STEP_MS) return -Infinity;
    return Math.min(file.openedAtMs + maxAgeMs, file.writtenAtMs + maxIdleMs);
  }
}

export function stalestFirst(files: readonly DataFile[]): DataFile[] {
  return files.toSorted((left, right) => left.writtenAtMs - right.writtenAtMs);
}

/** One record from a clock that is far ahead must not end every directory. */
function noteTime(progress: Progress, timeMs: number, nowMs: number): void {
  if (timeMs <= nowMs + MAX_AHEAD_MS)
    progress.latestTimeMs = Math.max(timeMs, progress.latestTimeMs ?? timeMs);
}

function routeOf({ directory, variant }: { directory: string; variant: string | undefined }): string {
  return variant === undefined ? directory : directory + variant;
}

function weightOf(files: readonly DataFile[]): number {
  return files.reduce((sum, file) => sum + file.weight, 0);
}
