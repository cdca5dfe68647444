import type { State } from '../../checkpoint/state.ts';
import { REFRESH_MS, type Tenure } from '../../checkpoint/tenure.ts';
import { needsCheckpoint, trimBacklog } from '../read/backpressure.ts';
import type { Ledger } from '../ledger.ts';
import { Publisher } from './publisher.ts';
import type { Context } from '../setup.ts';

/** A closed file brings the next checkpoint forward, but no closer to the last one than this. */
const MIN_GAP_MS = 1000;
const HEARTBEAT_MS = 60_000;

export interface Confirmed {
  readonly state: State;
  readonly atMs: number;
}

/** Makes checkpoints, one at a time, whenever there is something to save. */
export class Committer {
  aliveAtMs: number;
  latest: Confirmed | undefined;
  /** When the oldest change happened that the checkpoint under way will save. */
  savingSinceMs: number | undefined;
  readonly #context: Context;
  readonly #ledger: Ledger;
  readonly #tenure: Tenure;
  readonly #publisher: Publisher;
  #startedAtMs = -Infinity;
  #started = 0;
  #finished = 0;
  #wanted = 0;

  constructor(context: Context, ledger: Ledger, tenure: Tenure) {
    this.aliveAtMs = context.runtime.clock.now();
    this.#context = context;
    this.#ledger = ledger;
    this.#tenure = tenure;
    this.#publisher = new Publisher(context, ledger);
  }

  /** Nothing is being published, and the latest checkpoint has all that was. */
  get isSettled(): boolean {
    const isIdle = this.#finished === this.#started && !this.#publisher.isBusy;
    return isIdle && !this.#ledger.hasUnlisted;
  }

  async run(): Promise<never> {
    const { changed, runtime } = this.#context;
    for (;;) {
      this.aliveAtMs = runtime.clock.now();
      // The clock may have been set back.
      this.#startedAtMs = Math.min(this.#startedAtMs, this.aliveAtMs);
      const waitMs = this.#dueAtMs() - runtime.clock.now();
      if (waitMs > 0) await changed.next(Math.min(waitMs, HEARTBEAT_MS));
      else await this.#checkpoint();
    }
  }

  /** Resolves with a confirmed state whose cut came after this call. */
  async checkpointNow(): Promise<State> {
    const { changed } = this.#context;
    const wanted = (this.#wanted = this.#started + 1);
    changed.notify();
    for (;;) {
      if (this.latest && this.#finished >= wanted) return this.latest.state;
      await changed.next();
    }
  }

  #dueAtMs(): number {
    const { files, hasUnlisted, changedAtMs } = this.#ledger;
    const isPublished = hasUnlisted && !this.#publisher.isBusy;
    if (this.#wanted > this.#started || isPublished || needsCheckpoint(files)) return -Infinity;
    if (this.#started === 0) return Infinity;
    const unsaved = files.closed.filter(
      (file) => file.confirmed?.status !== (file.isLost ? 'lost' : 'pending'),
    );
    if (unsaved.length > 0 && (files.isCrowded || this.#ledger.positions.isAtStop)) return -Infinity;

    const intervalMs = this.#context.job.checkpointIntervalMs;
    const soonMs = this.#startedAtMs + Math.min(intervalMs, MIN_GAP_MS);
    if (unsaved.length > 0 || hasUnlisted) return soonMs;
    const regularMs = this.#startedAtMs + (changedAtMs === undefined ? REFRESH_MS : intervalMs);
    return Math.min(regularMs, Math.max(soonMs, files.nextDueAtMs()));
  }

  async #checkpoint(): Promise<void> {
    const { runtime, health, changed } = this.#context;
    this.#started++;
    this.#startedAtMs = runtime.clock.now();
    this.savingSinceMs = this.#ledger.changedAtMs;
    this.#ledger.files.closeDue(this.#startedAtMs);
    trimBacklog(this.#ledger.files);

    const cut = await this.#ledger.cut();
    await this.#tenure.commit(cut.snapshot, cut.published);
    this.#ledger.confirm(cut);
    this.#publisher.publishConfirmed();

    this.latest = { state: cut.snapshot.state, atMs: runtime.clock.now() };
    this.savingSinceMs = undefined;
    health.counters.checkpoints++;
    health.counters.checkpointSeconds += (this.latest.atMs - this.#startedAtMs) / 1000;
    runtime.log.debug('Confirmed a checkpoint', { files: cut.files.length });
    changed.notify();
    await this.#tenure.deleteOutdated();
    this.#finished++;
    changed.notify();
  }
}
