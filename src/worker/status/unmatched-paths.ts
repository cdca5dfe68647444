import { isDeepStrictEqual } from 'node:util';
import type { UnmatchedPath } from '../../format/unmatched.ts';
import type { Runtime } from '../../platform/runtime.ts';

/** A rare field may come and go all day, so each change doubles the wait before the next one is looked for. */
const FIRST_WAIT_MS = 1000;
const MAX_WAIT_MS = 300_000;

/** Keeps the list of the job's paths that find nothing in the records, and logs each change of it once. */
export class UnmatchedPaths {
  current: readonly UnmatchedPath[] = [];
  readonly #runtime: Runtime;
  readonly #onChange: () => void;
  #waitMs = FIRST_WAIT_MS / 2;
  #checkedAtMs = -Infinity;

  constructor(runtime: Runtime, onChange: () => void) {
    this.#runtime = runtime;
    this.#onChange = onChange;
  }

  get isDue(): boolean {
    // The difference is negative if the clock was set back.
    return Math.abs(this.#runtime.clock.now() - this.#checkedAtMs) >= this.#waitMs;
  }

  update(paths: readonly UnmatchedPath[]): void {
    const { clock, log } = this.#runtime;
    this.#checkedAtMs = clock.now();
    if (isDeepStrictEqual(paths, this.current)) return;
    const told = new Set(this.current.map(({ message }) => message));
    for (const { column, message } of paths)
      if (!told.has(message)) log.warn('A path matches nothing', { column, problem: message });
    for (const column of columnsOf(this.current).difference(columnsOf(paths)))
      log.info('A path matches again', { column });
    this.current = paths;
    this.#waitMs = Math.min(2 * this.#waitMs, MAX_WAIT_MS);
    this.#onChange();
  }
}

function columnsOf(paths: readonly UnmatchedPath[]): Set<string> {
  return new Set(paths.map(({ column }) => column));
}
