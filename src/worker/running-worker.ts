import type { Epoch } from '../checkpoint/epoch.ts';
import type { Snapshot } from '../checkpoint/snapshot.ts';
import { SuccessLog } from '../checkpoint/success-log.ts';
import { type Destination, storageId } from '../destination/destination.ts';
import { Committer } from './commit/committer.ts';
import { GroupOffsetCommitter } from './commit/group-offsets.ts';
import { Publisher } from './commit/publisher.ts';
import { SuccessMarker } from './commit/success-marker.ts';
import { Sweeper } from './commit/sweeper.ts';
import type { Backpressure } from './files/backpressure.ts';
import { Consumer } from './read/consumer.ts';
import { discoverForever } from './read/discovery.ts';
import type { LoopContext, WorkerSetup } from './setup.ts';
import { WorkerState } from './state/worker-state.ts';

const GROUP_OFFSETS_WAIT_MS = 5000;

interface Options extends Pick<WorkerSetup, 'source' | 'registry' | 'codecs' | 'finish'> {
  readonly destination: Destination;
  readonly backpressure: Backpressure;
  /** Runs a task in the background. If the task fails, the worker ends. */
  readonly spawn: (task: Promise<unknown>) => void;
}

/** A worker's state and the loops around it, from the takeover to the last checkpoint. */
export class RunningWorker {
  readonly state: WorkerState;
  readonly committer: Committer;
  readonly consumer: Consumer;
  readonly sweeper: Sweeper;
  readonly #groupOffsets: GroupOffsetCommitter;
  readonly #marker: SuccessMarker | undefined;
  readonly #spawn: Options['spawn'];
  /** These start after the first checkpoint. */
  readonly #loops: ({ run(): Promise<never> } | undefined)[];

  constructor(context: LoopContext, options: Options, epoch: Epoch, start: Snapshot) {
    const { source, registry, codecs, finish, destination, backpressure, spawn } = options;
    const { job, runtime, health } = context;
    const { slot } = epoch;
    const { pool, threads, freed } = backpressure;
    const encoding = { codecs, pool, threads, maxFileBytes: job.rolling.maxBytes };
    const origin = { ...slot, epoch: epoch.number };
    const state = (this.state = new WorkerState({ ...context, destination, encoding, origin }, start));
    const loop = { ...context, state };

    const successLog = new SuccessLog(epoch.log);
    const publisher = new Publisher({ ...loop, destination, successLog, spawn });
    const committer = new Committer({ ...loop, epoch, publisher, onConfirmed: freed.notify });
    this.committer = committer;
    this.sweeper = new Sweeper({ ...loop, destination, epoch, committer });
    const onOrphan = (): void => this.sweeper.sweepSoon();
    this.consumer = new Consumer({ ...loop, source, registry, backpressure, onOrphan });
    this.#groupOffsets = new GroupOffsetCommitter({ ...loop, source, committer });
    this.#spawn = spawn;
    if (!finish && job.partitioning.successFile)
      this.#marker = new SuccessMarker({ ...loop, source, destination, successLog, slot });

    const discovery = finish
      ? undefined
      : { run: () => discoverForever({ ...loop, source, index: slot.worker }) };
    this.#loops = [discovery, this.consumer, this.sweeper, this.#groupOffsets, this.#marker];

    for (const { key, storage } of start.state.files.filter((file) => file.status !== 'lost')) {
      health.counters.resumedFiles++;
      const bytes = storage.bytes + storage.tailBytes;
      runtime.log.info('Resuming a file', { key, id: storageId(storage), bytes });
    }
  }

  /** Nothing is read, uploaded, published or deleted before the first checkpoint is confirmed. */
  async begin(): Promise<void> {
    this.#spawn(this.committer.run());
    await this.committer.checkpointNow();
    for (const loop of this.#loops) if (loop) this.#spawn(loop.run());
  }

  /** Publishes every file. Gives false if `isInterrupted` became true first. */
  async drain(isInterrupted: () => boolean): Promise<boolean> {
    const { files, changed } = this.state;
    this.consumer.halt();
    files.closeAll();
    await this.committer.checkpointNow();
    await changed.until(() => files.size === 0 || isInterrupted());
    if (files.size > 0) return false;
    await this.#marker?.finish();
    await this.sweeper.sweep();
    return true;
  }

  /** Saves all that was read, and lets the publishing under way finish. Open files stay open. */
  async save(): Promise<void> {
    const { changed } = this.state;
    this.consumer.halt();
    await this.committer.checkpointNow();
    await changed.until(() => this.committer.isSettled);
    await changed.until(() => this.#groupOffsets.isCurrent, GROUP_OFFSETS_WAIT_MS);
  }
}
