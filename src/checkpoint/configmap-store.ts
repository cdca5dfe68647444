/** The job's own ConfigMap, or that of the worker with this index. */
export type ConfigMapId = 'job' | number;

export type ConfigMapData = Readonly<Record<string, string>>;

export interface StoredConfigMap {
  readonly data: ConfigMapData;
  /** Changes with each write that changes the data. */
  readonly version: string;
}

export type WriteResult = StoredConfigMap | 'conflict';

/**
 * A job's ConfigMaps, or a directory that stands in for them. Each call is one attempt with a deadline, and
 * fails only with a `Stall` (StateUnavailable). After a `Transient`, a write may have taken effect, or may yet.
 */
export interface ConfigMapStore {
  read(id: ConfigMapId): Promise<StoredConfigMap | undefined>;
  /** Replaces the data of `current`. Gives 'conflict' if the ConfigMap has changed since, or is gone. */
  replace(id: ConfigMapId, current: StoredConfigMap, data: ConfigMapData): Promise<WriteResult>;
  /** Gives a name for messages, such as "ConfigMap clicks-worker-0". */
  nameOf(id: ConfigMapId): string;
}
