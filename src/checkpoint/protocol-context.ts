import type { Runtime } from '../platform/runtime.ts';
import type { Retry } from '../platform/retry.ts';
import type { CommitLog } from './commit-log.ts';
import type { ConfigMapStore } from './configmap-store.ts';
import type { LatestState } from './latest-state.ts';
import type { Start } from './plan.ts';
import type { WorkerConfigMap } from './worker-configmap.ts';

/** What the commit protocol needs of the process that runs it. */
export interface ProtocolContext {
  readonly job: string;
  readonly index: number;
  /** A random id, which is new for each process. */
  readonly writer: string;
  readonly log: CommitLog;
  readonly configMaps: ConfigMapStore;
  readonly configMap: WorkerConfigMap;
  readonly retry: Retry;
  readonly runtime: Runtime;
  readonly signal: AbortSignal;
  /** Resolves `startFrom`, in one attempt. */
  readonly findStart: () => Promise<Start>;
  /** Stalls if the job has published a file that these states do not cover. It serves when the log is lost. */
  readonly assertNothingPublishedSince: (states: readonly LatestState[]) => Promise<void>;
}
