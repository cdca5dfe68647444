import { createHash } from 'node:crypto';
import type { CommitLog } from './commit-log.ts';
import type { WorkerSlot } from './log-names.ts';
import type { Period } from './state.ts';

const DUE = 'success/due/';
const PASSED = 'success/passed/';
const MAX_DIRECTORY_BYTES = 1024;

/** A directory that has a published file, and is still to get its marker. */
export interface Due {
  readonly name: string;
  readonly endMs: number;
}

/**
 * What workers tell one another about `_SUCCESS`. Each entry states a fact that stays true, so none needs a
 * fence, and any worker may act on them.
 */
export class SuccessLog {
  readonly #log: CommitLog;

  constructor(log: CommitLog) {
    this.#log = log;
  }

  addDue({ directory, endMs }: Period): Promise<void> {
    const hash = createHash('sha256').update(directory).digest('hex').slice(0, 20);
    return this.#log.put(`${DUE}${padded(endMs)}.${hash}`, [Buffer.from(directory)]);
  }

  /** Lists the directories that end by this time, the earliest first. */
  async *dueBy(timeMs: number): AsyncIterable<Due> {
    for await (const name of this.#log.names(DUE)) {
      const endMs = Number(/\/(\d{15})\.\w+$/.exec(name)?.[1]);
      if (endMs > timeMs) return;
      if (endMs <= timeMs) yield { name, endMs };
    }
  }

  /** Gives undefined if another worker has marked the directory already. */
  async directoryOf({ name }: Due): Promise<string | undefined> {
    return (await this.#log.get(name, MAX_DIRECTORY_BYTES))?.toString();
  }

  removeDue({ name }: Due): Promise<void> {
    return this.#log.delete(name);
  }

  /** The worker has published all that it has for the directories that end by this time. */
  async addPassed({ generation, worker }: WorkerSlot, timeMs: number): Promise<void> {
    const own = `${passedIn(generation)}${worker}/`;
    await this.#log.put(own + padded(timeMs), []);
    await this.#log.deleteBefore(own, own + padded(timeMs));
    if (worker === 0) await this.#log.deleteBefore(PASSED, passedIn(generation));
  }

  /** Gives the time that each worker has passed, by worker index. */
  async passed(generation: number, workers: number): Promise<number[]> {
    const times = Array.from({ length: workers }, () => -Infinity);
    for await (const name of this.#log.names(passedIn(generation))) {
      const [, worker = workers, timeMs = 0] = /\/(\d+)\/(\d{15})$/.exec(name)?.map(Number) ?? [];
      if (worker < workers) times[worker] = timeMs;
    }
    return times;
  }
}

function passedIn(generation: number): string {
  return `${PASSED}${padded(generation)}/`;
}

/** Numbers are padded so that names sort by them. */
function padded(number: number): string {
  return String(number).padStart(15, '0');
}
