import type { Progress } from '../../checkpoint/state.ts';
import { Stall } from '../../platform/errors.ts';
import { DataLoss, partitionName, type Reader, type Slice } from '../../source/source.ts';
import { waitForMemory } from './backpressure.ts';
import { stopTimeMs } from './landmarks.ts';
import type { Ledger } from '../ledger.ts';
import { hasStopped, type Track } from './positions.ts';
import { Rebuilder } from '../repair/rebuild.ts';
import type { Context } from '../setup.ts';
import { Streak } from '../files/streak.ts';

const POLL_MS = 1000;
/** A stall counts as over once reading has gone well for this long, not at the first record of another partition. */
const PROBATION_MS = 3000;
/** How much is written before the bounds are looked at again. */
const RUN_BYTES = 2 ** 20;
const RUN_FILES = 16;
/** What a record counts for besides its value, so that a run of empty ones ends too. */
const RECORD_OVERHEAD_BYTES = 16;

/** Why a run ended: the slice is used up, the bounds are due, or its record needs a schema. */
type RunEnd = 'done' | 'pause' | 'schema';

/** Moves records from the source into files. */
export class Pump {
  aliveAtMs: number;
  readonly #context: Context;
  readonly #ledger: Ledger;
  readonly #rebuilder: Rebuilder;
  readonly #stopTimeMs: number;
  readonly #assigned = new Map<string, Track>();
  readonly #streak = new Streak();
  #reader: Reader | undefined;
  /** The revision of the positions that the reader's partitions follow. */
  #assignedFor: number | undefined;
  #isHalted = false;
  /** The slice's present record is still to be written. */
  #isAtRecord = false;

  constructor(context: Context, ledger: Ledger) {
    this.aliveAtMs = context.runtime.clock.now();
    this.#context = context;
    this.#ledger = ledger;
    this.#rebuilder = new Rebuilder(context, ledger, () => (this.aliveAtMs = context.runtime.clock.now()));
    this.#stopTimeMs = stopTimeMs(context.job.stopAt);
  }

  async run(): Promise<never> {
    const { retry, runtime } = this.#context;
    for (;;) {
      await retry(async () => {
        const untilMs = runtime.clock.now() + PROBATION_MS;
        while (runtime.clock.now() < untilMs) await this.#step();
      });
    }
  }

  /** No new record is written after this call. Lost files are still rebuilt. */
  halt(): void {
    this.#isHalted = true;
    this.#closeReader();
  }

  async #step(): Promise<void> {
    const { changed, runtime, signal } = this.#context;
    signal.throwIfAborted();
    this.aliveAtMs = runtime.clock.now();
    if (this.#rebuilder.hasWork) {
      this.#closeReader();
      await this.#rebuilder.rebuildNext();
    } else if (this.#isHalted || !this.#ledger.positions.tracks) {
      await changed.next(POLL_MS);
    } else {
      await this.#read().catch((error: unknown) => this.#recover(error));
    }
  }

  async #read(): Promise<void> {
    const reader = this.#assignedReader();
    const slice = await reader.poll(POLL_MS);
    if (reader !== this.#reader) return;
    this.#context.health.stalled(this, reader.trouble());
    const track = slice && this.#assigned.get(partitionName(slice));
    if (!slice || !track) return;

    track.endOffset = Math.max(track.endOffset, slice.endOffset);
    this.#isAtRecord = false;
    for (let end: RunEnd = 'pause'; end !== 'done';) {
      if (end === 'schema') await this.#ledger.files.loadSchema();
      await this.#waitForRoom();
      // Either closes the reader, and the rest of the slice goes with it.
      if (this.#isHalted || this.#rebuilder.hasWork) return;
      const { offset } = track.progress;
      try {
        end = this.#writeRun(slice, track);
      } finally {
        // Meeting the same bad record again is nothing to save.
        if (track.progress.offset !== offset) this.#ledger.noteChange();
      }
    }
    if (!hasStopped(track.progress)) return;
    this.#unassign(track);
    this.#context.changed.notify();
  }

  async #waitForRoom(): Promise<void> {
    const { files } = this.#ledger;
    const { changed, signal } = this.#context;
    files.closeSurplus();
    while (files.isCrowded && !this.#rebuilder.hasWork) await changed.next();
    await waitForMemory(this.#context, files);
    signal.throwIfAborted();
  }

  /** The hot loop. */
  #writeRun(slice: Slice, track: Track): RunEnd {
    const { files } = this.#ledger;
    const { progress } = track;
    const streak = this.#streak;
    const nowMs = (this.aliveAtMs = this.#context.runtime.clock.now());
    const stopOffset = progress.stopOffset ?? Infinity;
    const { turnover, sorter } = files;
    files.noteClock(nowMs);

    for (let leftBytes = RUN_BYTES; leftBytes > 0 && files.turnover - turnover < RUN_FILES;) {
      this.#isAtRecord ||= slice.next();
      if (!this.#isAtRecord) return this.#moveTo(progress, slice.nextOffset, slice.leaderEpoch);
      if (slice.offset >= stopOffset || slice.timestampMs >= this.#stopTimeMs)
        return this.#stopAt(progress, slice);
      const verdict = sorter.sort(slice, nowMs);
      if (verdict === 'wait') return 'schema';
      const isKept = verdict === 'good' || this.#admits(slice, progress, verdict);
      this.#gather(slice, stopOffset);
      if (isKept) this.#append(progress, nowMs);
      progress.offset = streak.lastOffset + 1;
      progress.leaderEpoch = streak.leaderEpoch;
      track.latestTimestampMs = streak.highestTimestampMs;
      leftBytes -= streak.valueBytes + streak.records * RECORD_OVERHEAD_BYTES;
    }
    return 'pause';
  }

  /** Makes a streak of the record that was just sorted, and of those after it that need no look of their own. */
  #gather(slice: Slice, untilOffset: number): void {
    const { files } = this.#ledger;
    const { row, alike } = files.sorter;
    this.#streak.begin(slice, row);
    this.#isAtRecord =
      alike !== undefined &&
      this.#streak.join(slice, {
        fromMs: alike.fromMs,
        untilMs: Math.min(alike.untilMs, this.#stopTimeMs),
        untilOffset,
        bytes: files.roomBytes,
      });
  }

  #append(progress: Progress, nowMs: number): void {
    const { counters } = this.#context.health;
    const { records, valueBytes } = this.#streak;
    this.#ledger.files.append(this.#streak, progress, nowMs);
    progress.records += records;
    counters.records += records;
    counters.recordBytes += valueBytes;
  }

  /** Whether a record that is not good goes into a file. */
  #admits(record: Slice, progress: Progress, verdict: 'bad' | 'dropped'): boolean {
    const { job, health } = this.#context;
    if (verdict === 'dropped') {
      progress.dropped = (progress.dropped ?? 0) + 1;
      health.counters.droppedTombstones++;
      return false;
    }
    const { fault } = this.#ledger.files.sorter;
    if (job.format.onBadRecord !== 'errors') throw badRecord(record, fault);
    health.noteBadRecord(record, fault);
    return true;
  }

  #moveTo(progress: Progress, offset: number, leaderEpoch: number | undefined): 'done' {
    if (offset > progress.offset) Object.assign(progress, { offset, leaderEpoch });
    return 'done';
  }

  /** The record stays unread, and the epoch of the batch before it is not known. */
  #stopAt(progress: Progress, record: Slice): 'done' {
    this.#ledger.noteChange();
    progress.stopOffset = Math.min(record.offset, progress.stopOffset ?? Infinity);
    return this.#moveTo(progress, record.offset, undefined);
  }

  /** A reader on exactly the partitions that have something left to read. */
  #assignedReader(): Reader {
    const reader = (this.#reader ??= this.#context.source.openReader(this.#ledger.origin.source));
    const { tracks } = this.#ledger.positions;
    if (this.#assignedFor === this.#ledger.positions.revision) return reader;
    this.#assignedFor = this.#ledger.positions.revision;
    for (const [name, track] of this.#assigned) {
      if (!tracks?.has(name) || hasStopped(track.progress)) this.#unassign(track);
    }
    for (const [name, track] of tracks ?? []) {
      if (this.#assigned.has(name) || hasStopped(track.progress)) continue;
      reader.assign({ ...track.progress });
      this.#assigned.set(name, track);
    }
    return reader;
  }

  #unassign({ progress }: Track): void {
    this.#reader?.unassign(progress);
    this.#assigned.delete(partitionName(progress));
  }

  #recover(error: unknown): void {
    if (!(error instanceof DataLoss && this.#context.job.skipsDataLoss)) {
      this.#closeReader();
      throw error;
    }
    this.#skip(error);
  }

  #skip({ reason, position, resumeAt }: DataLoss): void {
    const track = this.#assigned.get(partitionName(position));
    if (!track) return;
    const { progress } = track;
    const { topic, partition, topicId, offset } = progress;
    const isSameLog = resumeAt.topicId === topicId && reason !== 'TopicRecreated';
    const [fromOffset, toOffset] = isSameLog
      ? [Math.min(offset, resumeAt.offset), Math.max(offset, resumeAt.offset)]
      : [offset, undefined];
    this.#ledger.noteGap({ topic, partition, topicId, reason, fromOffset, toOffset });
    // A range never spans a gap, since offsets may repeat after one.
    this.#ledger.files.closeAll();
    if (!isSameLog || resumeAt.offset < offset) progress.stopOffset = undefined;
    Object.assign(progress, {
      topicId: resumeAt.topicId,
      offset: resumeAt.offset,
      leaderEpoch: resumeAt.leaderEpoch,
    });
    track.endOffset = resumeAt.offset;
    this.#unassign(track);
    this.#assignedFor = undefined;
  }

  #closeReader(): void {
    this.#reader?.close();
    this.#reader = undefined;
    this.#assigned.clear();
    this.#assignedFor = undefined;
    this.#context.health.stalled(this, undefined);
  }
}

function badRecord({ topic, partition, offset }: Slice, fault: string): Stall {
  return new Stall({
    reason: 'BadRecord',
    problem: `The record at offset ${offset} of ${topic}/${partition} is bad: ${fault}.`,
    remedy:
      'Change spec.format so that it fits, or set format.onBadRecord: errors to write it under _errors/.',
  });
}
