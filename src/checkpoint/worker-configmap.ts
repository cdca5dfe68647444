import { Transient } from '../platform/errors.ts';
import type { Retry } from '../platform/retry.ts';
import { Semaphore } from '../platform/concurrency.ts';
import { Fenced } from './claims.ts';
import type { ConfigMapData, ConfigMapStore, StoredConfigMap } from './configmap-store.ts';
import { CHECKPOINT, type CheckpointEntry, HOLDER, REPORT, type Report } from './configmap-entries.ts';

/** A ConfigMap takes 1 MiB; a quarter of that keeps it quick to write and to read. */
const MAX_CHECKPOINT_BYTES = 256 * 1024;

export interface WorkerConfigMapOptions {
  readonly store: ConfigMapStore;
  readonly index: number;
  readonly holder: string;
  readonly retry: Retry;
  /** The report is written along with every other entry. */
  readonly report: () => Report;
  /** It is called just before a checkpoint is written, so that the report can be brought up to date. */
  readonly onCheckpoint: () => void;
}

/** A worker's own ConfigMap. Each call throws `Fenced` once it names another holder or another writer. */
export class WorkerConfigMap {
  readonly #options: WorkerConfigMapOptions;
  readonly #turn = new Semaphore(1);
  #known: StoredConfigMap | undefined;
  /** It is set once the ConfigMap has shown our epoch. */
  #writer: string | undefined;

  constructor(options: WorkerConfigMapOptions) {
    this.#options = options;
  }

  get name(): string {
    return this.#options.store.nameOf(this.#options.index);
  }

  async assertHeld(): Promise<void> {
    await this.#attempt(() => this.#fetch());
  }

  readCheckpoint(): Promise<CheckpointEntry | undefined> {
    return this.#attempt(async () => CHECKPOINT.read((await this.#fetch()).data, this.name));
  }

  /** Puts our epoch in the place of `previous`, the checkpoint that was read before claiming it. */
  begin(checkpoint: CheckpointEntry, previous: CheckpointEntry | undefined): Promise<void> {
    return this.#attempt(async () => {
      const current = await this.#fetch();
      const writer = CHECKPOINT.read(current.data, this.name)?.writer;
      if (writer !== previous?.writer && writer !== checkpoint.writer) throw this.#fenced('another writer');
      await this.#replace(current, fitted(checkpoint));
      this.#writer = checkpoint.writer;
    });
  }

  writeCheckpoint(checkpoint: CheckpointEntry): Promise<void> {
    this.#options.onCheckpoint();
    return this.#write(fitted(checkpoint));
  }

  writeReport(): Promise<void> {
    return this.#write({});
  }

  #write(entries: ConfigMapData): Promise<void> {
    return this.#attempt(async () => this.#replace(this.#known ?? (await this.#fetch()), entries));
  }

  #attempt<Result>(action: () => Promise<Result>): Promise<Result> {
    return this.#options.retry(() => this.#turn.run(action));
  }

  async #fetch(): Promise<StoredConfigMap> {
    const { store, index, holder } = this.#options;
    const current = await store.read(index);
    if (!current) throw new Fenced(`${this.name} is gone`);
    if (current.data[HOLDER] !== holder) throw this.#fenced('another holder');
    const isUnchanged = current.version === this.#known?.version;
    if (this.#writer !== undefined && !isUnchanged) {
      if (CHECKPOINT.read(current.data, this.name)?.writer !== this.#writer)
        throw this.#fenced('another writer');
    }
    return (this.#known = current);
  }

  /** After a conflict or an unknown result, the next attempt reads the ConfigMap again. */
  async #replace(current: StoredConfigMap, entries: ConfigMapData): Promise<void> {
    const { store, index, report } = this.#options;
    const changes = { ...entries, ...REPORT.write(report()) };
    if (Object.entries(changes).every(([key, value]) => current.data[key] === value)) return;
    this.#known = undefined;
    const written = await store.replace(index, current, { ...current.data, ...changes });
    if (written !== 'conflict') {
      this.#known = written;
      return;
    }
    await this.#fetch();
    throw keepsChanging(this.name);
  }

  #fenced(by: string): Fenced {
    return new Fenced(`${this.name} names ${by}`);
  }
}

export function keepsChanging(configMapName: string): Transient {
  return new Transient({
    reason: 'StateUnavailable',
    problem: `${configMapName} was changed by someone else while it was being written.`,
    remedy: 'If this lasts, stop whatever keeps changing it.',
  });
}

/** A state that is too large for the ConfigMap is replaced there by a summary. */
function fitted(checkpoint: CheckpointEntry): ConfigMapData {
  const whole = CHECKPOINT.write(checkpoint);
  const { record } = checkpoint;
  if (!record?.state || Buffer.byteLength(whole[CHECKPOINT.key] ?? '') <= MAX_CHECKPOINT_BYTES) return whole;
  const summary = { partitions: record.state.partitions.length, files: record.state.files.length };
  return CHECKPOINT.write({ ...checkpoint, record: { ...record, state: undefined, summary } });
}
