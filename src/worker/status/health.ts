import type { Report } from '../../checkpoint/configmap-entries.ts';
import type { RecordView } from '../../format/record.ts';
import { Condition } from '../../platform/concurrency.ts';
import type { Stall, StallReason } from '../../platform/errors.ts';
import type { RetryObserver } from '../../platform/retry.ts';
import type { Runtime } from '../../platform/runtime.ts';
import { Counters } from './stats.ts';
import { UnmatchedPaths } from './unmatched-paths.ts';

const MAX_MESSAGE_CHARACTERS = 2000;
const WARN_EVERY_MS = 5000;

/** Knows a worker's phase and what it is stalled on, and logs each new stall once. */
export class Health implements RetryObserver {
  readonly counters = new Counters();
  /** It is notified when the phase, the stall or the unmatched paths change. */
  readonly changed: Condition;
  readonly unmatched: UnmatchedPaths;
  readonly #runtime: Runtime;
  readonly #stalls = new Map<object, Stall>();
  #phase: Report['phase'] = 'starting';
  #shown: Stall | undefined;
  #warnedAtMs = -Infinity;
  #badRecordAtMs = -Infinity;

  constructor(runtime: Runtime, signal: AbortSignal) {
    this.#runtime = runtime;
    this.changed = new Condition(runtime.clock, signal);
    this.unmatched = new UnmatchedPaths(runtime, this.changed.notify);
  }

  get phase(): Report['phase'] {
    return this.#phase;
  }

  set phase(phase: Report['phase']) {
    this.#phase = phase;
    this.changed.notify();
  }

  /** The oldest stall is the one shown, since later ones are often its effects. */
  get stall(): Report['stall'] {
    const stall = this.#shown;
    return stall && { reason: stall.reason, message: stall.message.slice(0, MAX_MESSAGE_CHARACTERS) };
  }

  retrying({ reason, problem }: Stall): void {
    const { clock, log } = this.#runtime;
    increment(this.counters.retries, reason);
    const isDue = clock.now() - this.#warnedAtMs >= WARN_EVERY_MS;
    if (isDue) this.#warnedAtMs = clock.now();
    log[isDue ? 'warn' : 'debug']('Trying again', { reason, problem });
  }

  noteBadRecord({ topic, partition, offset }: RecordView, fault: string): void {
    const { clock, log } = this.#runtime;
    const total = ++this.counters.badRecords;
    if (clock.now() - this.#badRecordAtMs < WARN_EVERY_MS) return;
    this.#badRecordAtMs = clock.now();
    log.warn('Wrote a bad record under _errors/', { topic, partition, offset, fault, total });
  }

  stalled(step: object, stall: Stall | undefined): void {
    // Only reasons are compared, since each attempt's message has a new request id.
    if (this.#stalls.get(step)?.reason === stall?.reason) return;
    if (stall) this.#stalls.set(step, stall);
    else this.#stalls.delete(step);

    const [oldest] = this.#stalls.values();
    if (oldest === this.#shown) return;
    if (!oldest) this.#runtime.log.info('No longer stalled');
    else if (oldest.reason !== this.#shown?.reason) {
      increment(this.counters.stalls, oldest.reason);
      const { reason, problem, remedy } = oldest;
      this.#runtime.log.error('Stalled', { reason, problem, remedy });
    }
    this.#shown = oldest;
    this.changed.notify();
  }
}

function increment(counts: Map<StallReason, number>, reason: StallReason): void {
  counts.set(reason, (counts.get(reason) ?? 0) + 1);
}
