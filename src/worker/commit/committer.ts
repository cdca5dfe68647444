import { type Epoch, REFRESH_MS } from '../../checkpoint/epoch.ts';
import type { State } from '../../checkpoint/state.ts';
import { trimBacklog } from '../files/backpressure.ts';
import type { LoopContext } from '../setup.ts';
import type { WorkerState } from '../state/worker-state.ts';
import type { Publisher } from './publisher.ts';

/** A closed file brings the next checkpoint forward, but no closer to the last one than this. */
const MIN_GAP_MS = 1000;
const HEARTBEAT_MS = 60_000;

interface Options extends LoopContext {
  readonly state: WorkerState;
  readonly epoch: Epoch;
  readonly publisher: Publisher;
  readonly onConfirmed: () => void;
}

/** Makes checkpoints, one at a time, whenever there is something to save. */
export class Committer {
  aliveAtMs: number;
  /** The latest confirmed checkpoint. */
  latest: { readonly state: State; readonly atMs: number } | undefined;
  /** The time of the oldest change that the checkpoint under way will save. */
  savingSinceMs: number | undefined;
  readonly #options: Options;
  #startedAtMs = -Infinity;
  /** These count checkpoints: how many have been asked for, started and finished. */
  #wanted = 0;
  #started = 0;
  #finished = 0;

  constructor(options: Options) {
    this.aliveAtMs = options.runtime.clock.now();
    this.#options = options;
  }

  /** Nothing is being published, and the log lists every file that was. */
  get isSettled(): boolean {
    const { state, publisher } = this.#options;
    return this.#finished === this.#started && !publisher.isBusy && !state.hasUnlisted;
  }

  async run(): Promise<never> {
    const { state, runtime } = this.#options;
    for (;;) {
      this.aliveAtMs = runtime.clock.now();
      // The clock may have been set back.
      this.#startedAtMs = Math.min(this.#startedAtMs, this.aliveAtMs);
      const waitMs = this.#dueAtMs() - runtime.clock.now();
      if (waitMs > 0) await state.changed.next(Math.min(waitMs, HEARTBEAT_MS));
      else await this.#checkpoint();
    }
  }

  /** Resolves with a confirmed state whose snapshot was taken after this call. */
  async checkpointNow(): Promise<State> {
    const { changed } = this.#options.state;
    const wanted = (this.#wanted = this.#started + 1);
    changed.notify();
    for (;;) {
      if (this.latest && this.#finished >= wanted) return this.latest.state;
      await changed.next();
    }
  }

  #dueAtMs(): number {
    const { state, publisher, job } = this.#options;
    const { files, positions, hasUnlisted, changedAtMs } = state;
    const hasJustPublished = hasUnlisted && !publisher.isBusy;
    if (this.#wanted > this.#started || hasJustPublished || files.needsCheckpoint) return -Infinity;
    if (this.#started === 0) return Infinity;
    // Only a confirmed checkpoint moves a file on from these two phases.
    const hasWaitingFiles = files.countIn('closed') + files.countIn('lost') > 0;
    if (hasWaitingFiles && (files.isCrowded || positions.isAtStop)) return -Infinity;

    const soonMs = this.#startedAtMs + Math.min(job.checkpointIntervalMs, MIN_GAP_MS);
    if (hasWaitingFiles || hasUnlisted) return soonMs;
    const regularMs = this.#startedAtMs + (changedAtMs === undefined ? REFRESH_MS : job.checkpointIntervalMs);
    return Math.min(regularMs, Math.max(soonMs, files.nextDueAtMs));
  }

  async #checkpoint(): Promise<void> {
    const { state, epoch, publisher, runtime, health, onConfirmed } = this.#options;
    this.#started++;
    this.#startedAtMs = runtime.clock.now();
    this.savingSinceMs = state.changedAtMs;
    state.files.closeDue(this.#startedAtMs);
    trimBacklog(state.files);

    const checkpoint = await state.prepareCheckpoint();
    await epoch.commit(checkpoint.snapshot, checkpoint.published);
    state.confirm(checkpoint);
    publisher.publishPending();

    this.latest = { state: checkpoint.snapshot.state, atMs: runtime.clock.now() };
    this.savingSinceMs = undefined;
    health.counters.checkpoints++;
    health.counters.checkpointSeconds += (this.latest.atMs - this.#startedAtMs) / 1000;
    runtime.log.debug('Confirmed a checkpoint', { files: checkpoint.files.length });
    onConfirmed();
    state.changed.notify();
    await epoch.deleteOutdated();
    this.#finished++;
    state.changed.notify();
  }
}
