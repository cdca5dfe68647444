import type { Runtime } from '../platform/runtime.ts';
import type { Retry } from '../platform/retry.ts';
import type { CommitLog } from './commit-log.ts';
import type { ConfigMapStore } from './configmap-store.ts';
import type { LatestState } from './latest-state.ts';
import type { Start } from './plan.ts';
import type { WorkerConfigMap } from './worker-configmap.ts';

/** One process, as the commit protocol sees it. */
export interface ProtocolContext {
  readonly job: string;
  readonly index: number;
  /** Random, and new for each process. */
  readonly writer: string;
  readonly log: CommitLog;
  readonly configMaps: ConfigMapStore;
  readonly configMap: WorkerConfigMap;
  readonly retry: Retry;
  readonly runtime: Runtime;
  readonly signal: AbortSignal;
  /** Resolves `startFrom`, in one attempt. */
  readonly findStart: () => Promise<Start>;
  /** Stalls if the job has published a file that these states, which the log cannot vouch for, do not cover. */
  readonly assertNothingPublishedSince: (states: readonly LatestState[]) => Promise<void>;
}
