import type { Registry } from 'prom-client';
import { KubeApi } from '../kube/api.ts';
import { LeaderLease, type LeaseOptions, renewalIntervalMs } from '../kube/leader-lease.ts';
import type { Probes } from '../platform/metrics-server.ts';
import type { Runtime } from '../platform/runtime.ts';
import { type OperatorMetrics, operatorMetrics } from './metrics.ts';
import { Term, type TermOptions } from './term.ts';

export interface OperatorOptions extends TermOptions {
  readonly lease: LeaseOptions;
}

/** One replica: it stands by, and serves a term whenever it holds the lease. */
export class Operator implements Probes {
  readonly #options: OperatorOptions;
  readonly #runtime: Runtime;
  readonly #ending = new AbortController();
  readonly #metrics: OperatorMetrics;
  readonly #lease: LeaderLease;
  #term: Term | undefined;

  constructor(options: OperatorOptions, runtime: Runtime) {
    const { connection, lease } = options;
    this.#options = options;
    this.#runtime = runtime;
    this.#metrics = operatorMetrics({
      isLeader: () => this.#term !== undefined,
      queueDepth: () => this.#term?.queueDepth ?? 0,
      jobs: () => this.#term?.jobs ?? [],
    });
    const deadlineMs = renewalIntervalMs(lease);
    const api = new KubeApi(connection, { deadlineMs, onCall: this.#metrics.countCall });
    this.#lease = new LeaderLease(api, lease, runtime);
  }

  get registry(): Registry {
    return this.#metrics.registry;
  }

  /**
   * `deposed` means that another replica leads. A lease that has merely lapsed is taken up again, since after
   * each exit the kubelet waits longer before it starts us anew, up to five minutes.
   */
  async run(): Promise<'stopped' | 'deposed'> {
    const { signal } = this.#ending;
    try {
      await this.#lease.acquire(signal);
      do await this.#lead();
      while (await this.#lease.regain(signal));
      return 'deposed';
    } catch (error) {
      if (!signal.aborted) throw error;
      await this.#lease.release();
      return 'stopped';
    }
  }

  stop(): void {
    this.#ending.abort();
    this.#term?.end();
  }

  readonly health = (): string | undefined => this.#term?.health();

  /** A replica that stands by is ready, or no rolling update could go on. */
  readonly readiness = (): string | undefined => this.#term?.readiness();

  async #lead(): Promise<void> {
    const { log } = this.#runtime;
    this.#ending.signal.throwIfAborted();
    const term = (this.#term = new Term(this.#options, this.#metrics, this.#runtime));
    log.info('Leading');
    try {
      await Promise.race([this.#lease.keep(term.signal), term.run()]);
      log.warn('The leader lease has lapsed; no job is reconciled until it is renewed');
    } finally {
      term.end();
      this.#term = undefined;
    }
  }
}
