import type { State } from '../../checkpoint/state.ts';
import { Stall } from '../../platform/errors.ts';
import { partitionName } from '../../source/source.ts';
import type { Committer } from './committer.ts';
import type { Ledger } from '../ledger.ts';
import type { Context } from '../setup.ts';

const RETRY_MS = 30_000;

/** Copies confirmed offsets to the source's group. Nothing depends on them, so a failure stalls nothing. */
export class Mirror {
  readonly #context: Context;
  readonly #ledger: Ledger;
  readonly #committer: Committer;
  #tried: State | undefined;
  #hasFailed = false;

  constructor(context: Context, ledger: Ledger, committer: Committer) {
    this.#context = context;
    this.#ledger = ledger;
    this.#committer = committer;
  }

  /** The latest checkpoint has had its attempt, or cannot have one. */
  get isCurrent(): boolean {
    return this.#tried === this.#committer.latest?.state || !this.#ledger.positions.tracks;
  }

  async run(): Promise<never> {
    for (;;) {
      await this.#context.changed.until(() => !this.isCurrent, this.#hasFailed ? RETRY_MS : Infinity);
      const state = this.#committer.latest?.state;
      if (state) await this.#mirror(state);
      this.#tried = state;
      this.#context.changed.notify();
    }
  }

  async #mirror({ partitions }: State): Promise<void> {
    const { source, runtime, health } = this.#context;
    const { tracks } = this.#ledger.positions;
    try {
      await source.commitGroupOffsets(partitions.filter((progress) => tracks?.has(partitionName(progress))));
      this.#hasFailed = false;
    } catch (error) {
      if (!(error instanceof Stall)) throw error;
      if (this.#hasFailed) health.retrying(error);
      else runtime.log.warn('Could not mirror the offsets', { reason: error.reason, problem: error.message });
      this.#hasFailed = true;
    }
  }
}
