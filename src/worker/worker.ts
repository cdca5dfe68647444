import { Fenced, Superseded } from '../checkpoint/claims.ts';
import { CommitLog } from '../checkpoint/commit-log.ts';
import { joinGeneration } from '../checkpoint/generation.ts';
import { logRoot } from '../checkpoint/log-names.ts';
import type { Participant } from '../checkpoint/participant.ts';
import { Tenure } from '../checkpoint/tenure.ts';
import { WorkerConfigMap } from '../checkpoint/worker-configmap.ts';
import { randomText, type Runtime } from '../platform/runtime.ts';
import { createRetry } from '../platform/retry.ts';
import { createContext } from './context.ts';
import { findStart } from './read/landmarks.ts';
import { assertNothingPublishedSince } from './repair/published-check.ts';
import { Reporter } from './status/reporter.ts';
import type { Context, WorkerSetup } from './setup.ts';
import { Shift } from './shift.ts';
import type { WorkerStats } from './status/stats.ts';

/** Within the 30 s that Kubernetes grants by default. */
const STOP_DEADLINE_MS = 20_000;
const LAST_REPORT_DEADLINE_MS = 30_000;

/**
 * `interrupted`: asked to stop, it could make no checkpoint in time, so its successor reads some records
 * again. `fenced`: its document names another process. The rest are the phases of a report.
 */
export type Outcome = 'complete' | 'finished' | 'stopped' | 'interrupted' | 'superseded' | 'fenced';

class Ended extends Error {
  readonly outcome: Outcome;

  constructor(outcome: Outcome) {
    super(outcome);
    this.outcome = outcome;
  }
}

/** One process's run of one worker: join a generation, take over, work, and say how it ended. */
export class Worker {
  /** Ends the work. */
  readonly #ending = new AbortController();
  /** Ends the talk with the worker's document, which outlasts the work by the last report. */
  readonly #leaving = new AbortController();
  readonly #context: Context;
  readonly #reporter: Reporter;
  readonly #document: WorkerConfigMap;
  readonly #timers: (() => void)[] = [];
  #shift: Shift | undefined;
  #isStopping = false;

  constructor(setup: WorkerSetup, runtime: Runtime) {
    const requestSweep = (): void => this.#shift?.sweeper.sweepSoon();
    this.#context = createContext(setup, runtime, { ending: this.#ending, requestSweep });
    this.#reporter = new Reporter(this.#context);
    this.#document = new WorkerConfigMap({
      store: setup.configMaps,
      index: setup.index,
      holder: setup.holder,
      retry: createRetry(runtime, this.#leaving.signal, this.#context.health),
      report: () => this.#reporter.report,
      onCheckpoint: () => this.#shift && this.#reporter.noteProgress(this.#shift.ledger),
    });
  }

  /** Rejects only on a bug. Trouble outside is waited out, and shows in `stats` and in the report. */
  async run(): Promise<Outcome> {
    const { spawn, signal } = this.#context;
    const ended = new Promise((resolve) => signal.addEventListener('abort', resolve));
    spawn(this.#reporter.run(this.#document));
    spawn(this.#work().then((outcome) => this.#ending.abort(new Ended(outcome))));
    if (!signal.aborted) await ended;
    this.#shift?.pump.halt();
    try {
      return await this.#leave(signal.reason);
    } finally {
      this.#leaving.abort(new Ended('interrupted'));
      for (const cancel of this.#timers) cancel();
    }
  }

  /** Asks for a last checkpoint, after which `run` resolves. Open files stay open for the successor. */
  stop(deadlineMs = STOP_DEADLINE_MS): void {
    if (this.#leaving.signal.aborted) return;
    this.#isStopping = true;
    // Until the first checkpoint there is nothing to save.
    if (this.#reporter.phase === 'starting') this.#ending.abort(new Ended('stopped'));
    this.#giveUpAfter(deadlineMs);
    this.#context.changed.notify();
  }

  stats(): WorkerStats {
    const { health, runtime } = this.#context;
    const nowMs = runtime.clock.now();
    const common = { phase: this.#reporter.phase, stall: health.stall, counters: health.counters };
    if (!this.#shift) {
      const nothing = {
        lagRecords: 0,
        lagSeconds: 0,
        openFiles: 0,
        checkpointAtMs: undefined,
        unsavedSinceMs: undefined,
      };
      return { ...common, ...nothing, aliveAtMs: nowMs };
    }
    const { ledger, committer, pump } = this.#shift;
    return {
      ...common,
      lagRecords: ledger.positions.lagRecords,
      lagSeconds: ledger.positions.lagSeconds(nowMs),
      openFiles: ledger.files.open.length,
      checkpointAtMs: committer.latest?.atMs,
      unsavedSinceMs: committer.savingSinceMs ?? ledger.changedAtMs,
      aliveAtMs: health.stall ? nowMs : Math.min(committer.aliveAtMs, pump.aliveAtMs),
    };
  }

  async #work(): Promise<Outcome> {
    const { changed, finish } = this.#context;
    const shift = await this.#takeOver();
    await shift.begin();
    this.#reporter.phase = 'running';
    changed.notify();

    const isAtEnd = (): boolean => finish || shift.ledger.positions.isAtStop;
    await changed.until(() => this.#isStopping || isAtEnd());
    const isDrained = isAtEnd() && (await shift.drain(() => this.#isStopping));
    if (isDrained && !finish) shift.ledger.stopAt = undefined;
    await shift.save();
    if (!isDrained) return 'stopped';
    return finish ? 'finished' : 'complete';
  }

  async #takeOver(): Promise<Shift> {
    const context = this.#context;
    const self = participantOf(context, this.#document);
    const generation = await joinGeneration(self, (request) => (this.#reporter.request = request.id));
    const [tenure, start] = await Tenure.takeOver(self, generation);
    context.runtime.log.info('Took over', { generation: generation.number, epoch: tenure.epoch });
    return (this.#shift = new Shift(context, tenure, start));
  }

  async #leave(cause: unknown): Promise<Outcome> {
    const { log } = this.#context.runtime;
    if (cause instanceof Fenced) {
      log.warn('Fenced: another process has this worker now', { cause: cause.message });
      return 'fenced';
    }
    if (cause instanceof Superseded) {
      this.#reporter.supersededBy = cause.cluster;
      log.warn('Fenced by a later claim in the commit log', { cluster: cause.cluster });
    } else if (!(cause instanceof Ended)) throw cause;
    const outcome = cause instanceof Ended ? cause.outcome : 'superseded';
    return outcome === 'interrupted' || outcome === 'fenced' ? outcome : this.#report(outcome);
  }

  async #report(phase: 'complete' | 'finished' | 'stopped' | 'superseded'): Promise<Outcome> {
    this.#reporter.phase = phase;
    this.#giveUpAfter(LAST_REPORT_DEADLINE_MS);
    try {
      await this.#document.writeReport();
      return phase;
    } catch (error) {
      if (!(error instanceof Fenced || error instanceof Ended)) throw error;
      this.#context.runtime.log.warn('Could not write the last report', { phase, cause: error.message });
      // Only a worker that is known to have completed is not started again.
      if (phase === 'stopped') return phase;
      return error instanceof Fenced ? 'fenced' : 'interrupted';
    }
  }

  #giveUpAfter(deadlineMs: number): void {
    const giveUp = (): void => {
      this.#ending.abort(new Ended('interrupted'));
      this.#leaving.abort(new Ended('interrupted'));
    };
    this.#timers.push(this.#context.runtime.clock.after(deadlineMs, giveUp));
  }
}

function participantOf(context: Context, document: WorkerConfigMap): Participant {
  const { job, index, configMaps, destination, retry, runtime, signal } = context;
  return {
    job: job.id,
    index,
    writer: randomText(runtime.random, 12),
    log: new CommitLog(destination.log, logRoot(job.prefix, job.id), retry),
    configMaps,
    document,
    retry,
    runtime,
    signal,
    findStart: () => findStart(context),
    assertNothingPublishedSince: (states) => assertNothingPublishedSince(context, states),
  };
}
