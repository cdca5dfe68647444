import type { ConfigMapStore } from '../checkpoint/configmap-store.ts';
import type { Destination, DestinationContext } from '../destination/destination.ts';
import type { Codecs } from '../format/frame-codecs.ts';
import type { SchemaRegistry } from '../format/inputs/registry.ts';
import type { Job } from '../job/job.ts';
import type { BlockPool } from '../platform/blocks.ts';
import type { Condition, Semaphore } from '../platform/concurrency.ts';
import type { Retry } from '../platform/retry.ts';
import type { Runtime } from '../platform/runtime.ts';
import type { Source } from '../source/source.ts';
import type { Health } from './status/health.ts';

export interface Limits {
  /** For the bytes of all open files and of all parts in flight. */
  readonly bufferBytes: number;
  readonly uploads: number;
  /** How many frames are with the codec at once. */
  readonly frames: number;
}

/** All that a worker is given. The same code runs in a pod, under `run` and in simulation. */
export interface WorkerSetup {
  readonly job: Job;
  readonly index: number;
  /** The name by which the worker's document must know this process. */
  readonly holder: string;
  /** Reads nothing, publishes the open files and ends. */
  readonly finish: boolean;
  readonly source: Source;
  /** Absent unless the job names one. */
  readonly registry?: SchemaRegistry | undefined;
  readonly configMaps: ConfigMapStore;
  readonly openDestination: (context: DestinationContext) => Destination;
  readonly codecs: Codecs;
  readonly limits: Limits;
  /** How often a worker that writes nothing looks whether it is still the holder. */
  readonly holderCheckMs: number;
}

/** What a worker's loops share. */
export interface Context extends WorkerSetup {
  readonly runtime: Runtime;
  readonly signal: AbortSignal;
  readonly changed: Condition;
  readonly retry: Retry;
  readonly health: Health;
  readonly destination: Destination;
  readonly pool: BlockPool;
  readonly uploads: Semaphore;
  readonly threads: Semaphore;
  /** Runs a task in the background. Its failure ends the worker. */
  readonly spawn: (task: Promise<unknown>) => void;
  /** Says that an unfinished file may have been left behind. */
  readonly requestSweep: () => void;
}
