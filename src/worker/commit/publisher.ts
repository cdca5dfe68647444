import { crc32 } from 'node:zlib';
import type { FileState } from '../../checkpoint/state.ts';
import { storageId } from '../../destination/destination.ts';
import { Transient } from '../../platform/errors.ts';
import { Semaphore } from '../../platform/concurrency.ts';
import type { DataFile } from '../files/data-file.ts';
import type { Ledger } from '../ledger.ts';
import type { Context } from '../setup.ts';
import { successLogOf } from './success-marker.ts';

const FILES_AT_ONCE = 8;

type Pending = Exclude<FileState, { status: 'lost' }>;

/** Publishes the files that a confirmed checkpoint has as pending. */
export class Publisher {
  readonly #context: Context;
  readonly #ledger: Ledger;
  readonly #slots = new Semaphore(FILES_AT_ONCE);
  readonly #underWay = new Set<DataFile>();

  constructor(context: Context, ledger: Ledger) {
    this.#context = context;
    this.#ledger = ledger;
  }

  get isBusy(): boolean {
    return this.#underWay.size > 0;
  }

  /** Call after each confirmed checkpoint. */
  publishConfirmed(): void {
    for (const file of this.#ledger.files.closed) {
      const state = file.confirmed;
      if (state?.status !== 'pending' || file.isLost || this.#underWay.has(file)) continue;
      this.#underWay.add(file);
      this.#context.spawn(this.#slots.run(() => this.#publish(file, state)));
    }
  }

  async #publish(file: DataFile, state: Pending): Promise<void> {
    const { health, runtime, changed } = this.#context;
    const { bytes, crc64 } = state.storage;
    if ((await this.#settle(file, state)) === 'published') {
      // While the file is still in the state, so that a crash cannot lose the marker.
      if (file.period) await successLogOf(this.#context).addDue(file.period);
      this.#ledger.files.remove(file);
      this.#ledger.notePublished({ ...file.facts, bytes, crc64 });
      health.counters.publishedFiles++;
      health.counters.publishedBytes += bytes;
      const records = state.ranges.reduce((sum, range) => sum + range.records, 0);
      runtime.log.info('Published a file', { key: file.key, bytes, records });
    } else {
      file.lose();
      this.#ledger.noteChange();
    }
    this.#underWay.delete(file);
    changed.notify();
  }

  #settle(file: DataFile, { key, storage }: Pending): Promise<'published' | 'lost'> {
    const { destination, retry, job } = this.#context;
    // A rebuilt file keeps its name, and an old answer must not apply to it again.
    const ticket = `${file.name}@${crc32(storageId(storage)).toString(16)}`;
    let mayBePublished = file.wasInheritedPending;
    return retry(async () => {
      const outcome = await destination.publish({ key, storage, mayBePublished });
      if (outcome !== 'missing') return outcome;
      mayBePublished = true;
      if (job.recovery.published.includes(ticket)) return 'published';
      if (job.recovery.rebuild.includes(ticket)) return 'lost';
      // Transient at first, since a server goes on with a Complete after the client has given up.
      throw new Transient({
        reason: 'FileMissing',
        problem: `${key} may have been published, and now neither it nor its upload exists.`,
        remedy: `If a reader took it, add ${ticket} to spec.recovery.published; if not, to spec.recovery.rebuild.`,
      });
    });
  }
}
