import type { Snapshot } from '../checkpoint/record-format.ts';
import type { Tenure } from '../checkpoint/tenure.ts';
import { storageId } from '../destination/destination.ts';
import { Committer } from './commit/committer.ts';
import { discoverForever } from './read/discovery.ts';
import { Ledger } from './ledger.ts';
import { Mirror } from './commit/mirror.ts';
import { Pump } from './read/pump.ts';
import type { Context } from './setup.ts';
import { SuccessMarker } from './commit/success-marker.ts';
import { Sweeper } from './repair/sweeper.ts';

const MIRROR_WAIT_MS = 5000;

/** A worker's loops, from its takeover to its last checkpoint. */
export class Shift {
  readonly ledger: Ledger;
  readonly committer: Committer;
  readonly pump: Pump;
  readonly sweeper: Sweeper;
  readonly #context: Context;
  readonly #mirror: Mirror;
  readonly #marker: SuccessMarker | undefined;

  constructor(context: Context, tenure: Tenure, start: Snapshot) {
    this.#context = context;
    this.ledger = new Ledger(context, tenure, start);
    this.committer = new Committer(context, this.ledger, tenure);
    this.pump = new Pump(context, this.ledger);
    this.sweeper = new Sweeper(context, this.ledger, tenure, this.committer);
    this.#mirror = new Mirror(context, this.ledger, this.committer);
    if (context.job.partitioning.successFile && !context.finish)
      this.#marker = new SuccessMarker(context, this.ledger, tenure.seat);
    for (const file of start.state.files) {
      if (file.status === 'lost') continue;
      context.health.counters.resumedFiles++;
      const { key, storage } = file;
      context.runtime.log.info('Resuming a file', {
        key,
        id: storageId(storage),
        bytes: storage.bytes + storage.tailBytes,
      });
    }
  }

  /** Nothing is read, uploaded, published or deleted before the first checkpoint is confirmed. */
  async begin(): Promise<void> {
    const { spawn, finish } = this.#context;
    spawn(this.committer.run());
    await this.committer.checkpointNow();
    if (!finish) spawn(discoverForever(this.#context, this.ledger));
    spawn(this.pump.run());
    spawn(this.sweeper.run());
    spawn(this.#mirror.run());
    if (this.#marker) spawn(this.#marker.run());
  }

  /** Publishes every file. Gives false if `isInterrupted` became true first. */
  async drain(isInterrupted: () => boolean): Promise<boolean> {
    const { files } = this.ledger;
    this.pump.halt();
    files.closeAll();
    await this.committer.checkpointNow();
    const isDrained = (): boolean => files.all.length === 0;
    await this.#context.changed.until(() => isDrained() || isInterrupted());
    if (!isDrained()) return false;
    await this.#marker?.finish();
    await this.sweeper.sweep();
    return true;
  }

  /** Saves all that was read, and lets the publishing under way finish. Open files stay open. */
  async save(): Promise<void> {
    const { changed } = this.#context;
    this.pump.halt();
    await this.committer.checkpointNow();
    await changed.until(() => this.committer.isSettled);
    await changed.until(() => this.#mirror.isCurrent, MIRROR_WAIT_MS);
  }
}
