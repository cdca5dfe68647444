import { backoffMs } from '../platform/retry.ts';
import type { Runtime } from '../platform/runtime.ts';

export interface Verdict {
  readonly hasFailed: boolean;
  /** Without a failure: when to run again though nothing has changed. With one: the least wait. */
  readonly againInMs?: number;
}

interface Entry {
  failures: number;
  /** What happened while it was running. */
  news?: 'change' | 'cure';
  startedAtMs?: number;
  cancelTimer?: () => void;
}

// Short, because a call that fails may well have made progress, and a lost pod waits for the next one.
const RETRY = { firstMs: 200, maxMs: 5000 };

/** Runs `handle` for each key that was added: never twice at once for one key, and with back-off on failure. */
export class WorkQueue {
  readonly #handle: (key: string) => Promise<Verdict>;
  readonly #runtime: Runtime;
  readonly #entries = new Map<string, Entry>();
  readonly #waiting = new Set<string>();
  #freeSlots = 0;
  #isStopped = false;

  /** `handle` must not throw. */
  constructor(handle: (key: string) => Promise<Verdict>, runtime: Runtime) {
    this.#handle = handle;
    this.#runtime = runtime;
  }

  get depth(): number {
    return this.#waiting.size;
  }

  /** How long the slowest running call has taken so far. */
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

  /** A failing key sits out its back-off, or else its own writes would bring it straight back. */
  add(key: string): void {
    const entry = this.#entries.get(key) ?? { failures: 0 };
    this.#entries.set(key, entry);
    if (entry.startedAtMs !== undefined) entry.news ??= 'change';
    else if (entry.failures === 0) this.#enqueue(key);
  }

  /** For a change that may have cured the failure. */
  addAfresh(key: string): void {
    const entry = this.#entries.get(key);
    if (entry) Object.assign(entry, { failures: 0, news: 'cure' });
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
    entry.news = undefined;
    entry.startedAtMs = this.#runtime.clock.now();
    const verdict = await this.#handle(key);
    entry.startedAtMs = undefined;
    this.#freeSlots++;
    if (!this.#isStopped) this.#schedule(key, entry, verdict);
    this.#drain();
  }

  #schedule(key: string, entry: Entry, { hasFailed, againInMs }: Verdict): void {
    const { clock, random } = this.#runtime;
    entry.failures = hasFailed ? entry.failures + 1 : 0;
    const delayMs = hasFailed
      ? Math.max(againInMs ?? 0, backoffMs(RETRY, entry.failures, random))
      : againInMs;
    if (entry.news === 'cure' || (entry.news && !hasFailed)) this.#waiting.add(key);
    else if (delayMs === undefined) this.#entries.delete(key);
    else entry.cancelTimer = clock.after(delayMs, () => this.#enqueue(key));
  }
}
