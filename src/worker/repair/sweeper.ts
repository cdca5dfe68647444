import { fileName } from '../../checkpoint/plan.ts';
import type { Tenure } from '../../checkpoint/tenure.ts';
import { storageId, type Unfinished } from '../../destination/destination.ts';
import type { Committer } from '../commit/committer.ts';
import { originOf } from '../files/file-names.ts';
import type { Ledger } from '../ledger.ts';
import type { Context } from '../setup.ts';

// Often at first, since a predecessor that is still dying may begin one more file.
const FIRST_INTERVAL_MS = 2000;
const MAX_INTERVAL_MS = 10 * 60_000;
const MAX_PER_SWEEP = 10_000;

/** Discards the unfinished files that no checkpoint names and none ever will. */
export class Sweeper {
  readonly #context: Context;
  readonly #ledger: Ledger;
  readonly #tenure: Tenure;
  readonly #committer: Committer;
  readonly #inherited: ReadonlySet<string>;
  readonly #inheritedByOthers: ReadonlySet<string>;
  #intervalMs = FIRST_INTERVAL_MS;

  constructor(context: Context, ledger: Ledger, tenure: Tenure, committer: Committer) {
    this.#context = context;
    this.#ledger = ledger;
    this.#tenure = tenure;
    this.#committer = committer;
    this.#inherited = new Set(ledger.origin.inherited);
    this.#inheritedByOthers = new Set(ledger.origin.inheritedByOthers);
  }

  async run(): Promise<never> {
    const { changed, runtime } = this.#context;
    for (;;) {
      await this.sweep();
      if (!(await this.#tenure.isLogIntact())) await this.#committer.checkpointNow();
      const sweptAtMs = runtime.clock.now();
      const leftMs = (): number => sweptAtMs + this.#intervalMs - runtime.clock.now();
      while (leftMs() > 0) await changed.next(leftMs());
      this.#intervalMs = Math.min(this.#intervalMs * 2, MAX_INTERVAL_MS);
    }
  }

  sweepSoon(): void {
    this.#intervalMs = FIRST_INTERVAL_MS;
    this.#context.changed.notify();
  }

  async sweep(): Promise<void> {
    const suspects = await this.#listSuspects();
    if (suspects.length > 0) await this.#discardOrphans(suspects);
    if (this.#context.index === 0) await this.#tenure.deleteHistory();
  }

  async #listSuspects(): Promise<Unfinished[]> {
    const { destination, job } = this.#context;
    const files = this.#ledger.files.all;
    const live = new Set(files.map((file) => file.writer?.id));
    const rebuilding = new Set(files.filter((file) => file.isLost).map((file) => file.name));
    const suspects: Unfinished[] = [];
    for await (const unfinished of destination.listUnfinished(job.prefix)) {
      if (
        live.has(unfinished.id) ||
        rebuilding.has(fileName(unfinished.key)) ||
        !this.#isOurs(unfinished.key)
      )
        continue;
      if (suspects.push(unfinished) < MAX_PER_SWEEP) continue;
      this.sweepSoon();
      break;
    }
    return suspects;
  }

  /**
   * The checkpoint comes after the listing. It waits for our own files to be begun, so it names them all, and
   * its confirmation shows that no successor had begun any. A lost file's new upload is in no checkpoint yet.
   */
  async #discardOrphans(suspects: readonly Unfinished[]): Promise<void> {
    const { destination, runtime } = this.#context;
    const { files } = await this.#committer.checkpointNow();
    const named = new Set(files.flatMap((file) => (file.status === 'lost' ? [] : storageId(file.storage))));
    const rebuilding = new Set(
      files.filter((file) => file.status === 'lost').map((file) => fileName(file.key)),
    );
    for (const suspect of suspects) {
      if (named.has(suspect.id) || rebuilding.has(fileName(suspect.key))) continue;
      await destination.discard(suspect);
      runtime.log.info('Discarded an unfinished file that no checkpoint names', { ...suspect });
    }
  }

  #isOurs(key: string): boolean {
    const origin = originOf(this.#context.job.id, key);
    const { seat, epoch } = this.#tenure;
    if (!origin) return false;
    if (origin.generation === seat.generation) return origin.worker === seat.worker && origin.epoch <= epoch;
    if (this.#inherited.has(fileName(key))) return true;
    return (
      seat.worker === 0 && origin.generation < seat.generation && !this.#inheritedByOthers.has(fileName(key))
    );
  }
}
