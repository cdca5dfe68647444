import { setMaxListeners } from 'node:events';
import { type ApiOptions, KubeApi } from '../kube/api.ts';
import type { Connection } from '../kube/connection.ts';
import { ApiError, hasStatus } from '../kube/http.ts';
import type { JobObject } from '../kube/resources.ts';
import type { Runtime } from '../platform/runtime.ts';
import { type Cluster, collectionsOf, watchCluster } from './cluster.ts';
import { announcer } from './events.ts';
import type { OperatorMetrics } from './metrics.ts';
import type { WorkerSettings } from './pod.ts';
import { Reconciler } from './reconciler.ts';
import { type Verdict, WorkQueue } from './work-queue.ts';

export interface TermOptions {
  readonly connection: Connection;
  /** All namespaces when absent. */
  readonly namespace?: string;
  readonly workers: WorkerSettings;
  readonly timing?: Pick<ApiOptions, 'deadlineMs' | 'watchSeconds'>;
}

const CONCURRENT_JOBS = 16;
const MAX_SILENCE_MS = 5 * 60_000;
// Starting 256 workers takes about 800 calls.
const MAX_RECONCILE_MS = 10 * 60_000;

/** One spell as the leader. It starts from new lists, which show all that the leader before it did. */
export class Term {
  readonly #runtime: Runtime;
  readonly #metrics: OperatorMetrics;
  readonly #ending = new AbortController();
  readonly #startedAtMs: number;
  readonly #cluster: Cluster;
  readonly #reconciler: Reconciler;
  readonly #queue: WorkQueue;
  /** The uid and generation of each job when it was last queued. */
  readonly #specsSeen = new Map<string, string>();

  constructor(options: TermOptions, metrics: OperatorMetrics, runtime: Runtime) {
    const { connection, namespace, workers, timing } = options;
    const { signal } = this.#ending;
    setMaxListeners(0, signal);
    this.#runtime = runtime;
    this.#metrics = metrics;
    this.#startedAtMs = runtime.clock.now();
    this.#queue = new WorkQueue((key) => this.#handle(key), runtime);
    const api = new KubeApi(connection, { ...timing, signal, onCall: metrics.countCall });
    const onJobChange = (key: string): void => this.#onJobChange(key);
    const onChildChange = (key: string): void => this.#queue.add(key);
    this.#cluster = watchCluster(api, { namespace, onJobChange, onChildChange }, runtime);
    this.#reconciler = new Reconciler({
      cluster: this.#cluster,
      settings: workers,
      announce: announcer(api, runtime),
      autoscalers: new Map(),
      runtime,
    });
  }

  get signal(): AbortSignal {
    return this.#ending.signal;
  }

  get queueDepth(): number {
    return this.#queue.depth;
  }

  get jobs(): JobObject[] {
    return [...this.#specsSeen.keys()].flatMap((key) => this.#cluster.jobs.group(key));
  }

  /** Keeps every job reconciled, and rejects after `end`. */
  async run(): Promise<void> {
    const collections = collectionsOf(this.#cluster);
    const watching = Promise.all(collections.map((collection) => collection.run(this.signal)));
    await Promise.race([watching, Promise.all(collections.map(({ listed }) => listed))]);
    this.#queue.start(CONCURRENT_JOBS);
    await watching;
  }

  /** Breaks off every call at once. Each step is safe to break off, as it must be for a crash. */
  end(): void {
    this.#queue.stop();
    this.#ending.abort();
  }

  health(): string | undefined {
    const nowMs = this.#runtime.clock.now();
    const silent = collectionsOf(this.#cluster).find(
      ({ freshAtMs = this.#startedAtMs }) => nowMs - freshAtMs > MAX_SILENCE_MS,
    );
    if (silent) return `The watch on ${silent.kind} has been silent for five minutes.`;
    return this.#queue.longestRunMs > MAX_RECONCILE_MS ? 'A reconcile is stuck.' : undefined;
  }

  readiness(): string | undefined {
    const unlisted = collectionsOf(this.#cluster).find(({ freshAtMs }) => freshAtMs === undefined);
    return unlisted && `Cannot list ${unlisted.kind} yet.`;
  }

  #onJobChange(key: string): void {
    const metadata = this.#cluster.jobs.group(key)[0]?.metadata;
    const seen = metadata && [metadata.uid, metadata.generation].join();
    const isNews = seen !== this.#specsSeen.get(key);
    if (seen === undefined) this.#specsSeen.delete(key);
    else this.#specsSeen.set(key, seen);
    if (isNews) this.#queue.addAfresh(key);
    else this.#queue.add(key);
  }

  async #handle(key: string): Promise<Verdict> {
    const endTimer = this.#metrics.reconciles.startTimer();
    try {
      const verdict = await this.#reconciler.reconcile(key);
      endTimer({ result: verdict.hasFailed ? 'stalled' : 'ok' });
      return verdict;
    } catch (error) {
      endTimer({ result: 'error' });
      if (!this.signal.aborted) this.#logFailure(key, error);
      return { hasFailed: true };
    }
  }

  #logFailure(job: string, error: unknown): void {
    const { log } = this.#runtime;
    if (hasStatus(error, 404, 409)) log.debug('Lost a race; will look again', { job, error: error.message });
    else if (error instanceof ApiError)
      log.warn('A call failed; will try again', { job, error: error.message });
    else
      log.error('A reconcile failed', { job, error: error instanceof Error ? error.stack : String(error) });
  }
}
