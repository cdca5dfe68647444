import { backoffMs } from '../platform/retry.ts';
import type { Runtime } from '../platform/runtime.ts';

export interface ReconcileResult {
  readonly hasFailed: boolean;
  /**
   * After a success, the key runs again this much later even if nothing changes. After a failure, this is the
   * least wait.
   */
  readonly requeueAfterMs?: number;
}

interface Entry {
  failures: number;
  /** Says how the key was added again while its handler was running, if it was. */
  addedWhileRunning?: 'normally' | 'withoutBackoff';
  startedAtMs?: number;
  cancelTimer?: () => void;
}

// The back-off is short, because a failed reconcile has often made progress, and a lost pod is not replaced until the next.
const RETRY = { firstMs: 200, maxMs: 5000 };

/** Runs `handle` for each key that was added: never twice at once for one key, and with back-off on failure. */
export class WorkQueue {
  readonly #handle: (key: string) => Promise<ReconcileResult>;
  readonly #runtime: Runtime;
  readonly #entries = new Map<string, Entry>();
  readonly #waiting = new Set<string>();
  #freeSlots = 0;
  #isStopped = false;

  /** `handle` must not throw. */
  constructor(handle: (key: string) => Promise<ReconcileResult>, runtime: Runtime) {
    this.#handle = handle;
    this.#runtime = runtime;
  }

  get depth(): number {
    return this.#waiting.size;
  }

  /** Returns how long the oldest running handler has taken so far. */
  get longestRunMs(): number {
    const nowMs = this.#runtime.clock.now();
    return this.#entries
      .values()
      .reduce((longest, { startedAtMs = nowMs }) => Math.max(longest, nowMs - startedAtMs), 0);
  }

  start(concurrency: number): void {
    this.#freeSlots = concurrency;
    this.#drain();
  }

  stop(): void {
    this.#isStopped = true;
    for (const entry of this.#entries.values()) entry.cancelTimer?.();
  }

  /** A failing key still waits for its back-off, or else the watch events of its own writes would run it again at once. */
  add(key: string): void {
    const entry = this.#entries.get(key) ?? { failures: 0 };
    this.#entries.set(key, entry);
    if (entry.startedAtMs !== undefined) entry.addedWhileRunning ??= 'normally';
    else if (entry.failures === 0) this.#enqueue(key);
  }

  /** Runs the key even if it is backing off. This is for a change, such as a new spec, that may have cured the failure. */
  addWithoutBackoff(key: string): void {
    const entry = this.#entries.get(key);
    if (entry) Object.assign(entry, { failures: 0, addedWhileRunning: 'withoutBackoff' });
    this.add(key);
  }

  #enqueue(key: string): void {
    this.#waiting.add(key);
    this.#drain();
  }

  #drain(): void {
    for (const key of this.#waiting) {
      const entry = this.#entries.get(key);
      if (this.#isStopped || this.#freeSlots === 0 || !entry) return;
      this.#waiting.delete(key);
      void this.#run(key, entry);
    }
  }

  async #run(key: string, entry: Entry): Promise<void> {
    this.#freeSlots--;
    entry.cancelTimer?.();
    entry.addedWhileRunning = undefined;
    entry.startedAtMs = this.#runtime.clock.now();
    const result = await this.#handle(key);
    entry.startedAtMs = undefined;
    this.#freeSlots++;
    if (!this.#isStopped) this.#schedule(key, entry, result);
    this.#drain();
  }

  #schedule(key: string, entry: Entry, { hasFailed, requeueAfterMs }: ReconcileResult): void {
    const { clock, random } = this.#runtime;
    entry.failures = hasFailed ? entry.failures + 1 : 0;
    const delayMs = hasFailed
      ? Math.max(requeueAfterMs ?? 0, backoffMs(RETRY, entry.failures, random))
      : requeueAfterMs;
    if (entry.addedWhileRunning === 'withoutBackoff' || (entry.addedWhileRunning && !hasFailed))
      this.#waiting.add(key);
    else if (delayMs === undefined) this.#entries.delete(key);
    else entry.cancelTimer = clock.after(delayMs, () => this.#enqueue(key));
  }
}
