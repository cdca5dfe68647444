/** The job's own document, or that of the worker with this index. */
export type ConfigMapId = 'job' | number;

export type ConfigMapData = Readonly<Record<string, string>>;

export interface StoredConfigMap {
  readonly data: ConfigMapData;
  /** Changes with each write that changes the data. */
  readonly version: string;
}

/**
 * A job's ConfigMaps, or a directory that stands in for them. Each call is one attempt with a deadline, and
 * fails only with a `Stall` (StateUnavailable). After a `Transient`, a write may have taken effect, or may yet.
 */
export interface ConfigMapStore {
  read(slot: ConfigMapId): Promise<StoredConfigMap | undefined>;
  /** Replaces the data of `current`. Gives 'conflict' if the document has changed since, or is gone. */
  replace(
    slot: ConfigMapId,
    current: StoredConfigMap,
    data: ConfigMapData,
  ): Promise<StoredConfigMap | 'conflict'>;
  /** For messages, such as "ConfigMap clicks-worker-0". */
  nameOf(slot: ConfigMapId): string;
}
