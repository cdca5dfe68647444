import type { Report } from '../../checkpoint/configmap-entries.ts';
import type { WorkerConfigMap } from '../../checkpoint/worker-configmap.ts';
import { type Ledger, RECENT_GAPS } from '../ledger.ts';
import type { Context } from '../setup.ts';

/** What the worker says of itself in its document. */
export class Reporter {
  phase: Report['phase'] = 'starting';
  request: string | undefined;
  supersededBy: string | undefined;
  readonly #context: Context;
  #progress: Report['progress'];
  #recordsBefore = 0;

  constructor(context: Context) {
    this.#context = context;
  }

  get report(): Report {
    const { holder, health } = this.#context;
    const { phase, request, supersededBy } = this;
    const isAtWork = phase === 'starting' || phase === 'running';
    const stall = isAtWork ? health.stall : undefined;
    return { pod: holder, request, phase, supersededBy, stall, progress: this.#progress };
  }

  /** Call as a checkpoint is about to be written, which then carries these figures at no extra write. */
  noteProgress({ positions, files, gaps }: Ledger): void {
    const nowMs = this.#context.runtime.clock.now();
    const { records } = this.#context.health.counters;
    const seconds = (nowMs - (this.#progress?.checkpointAtMs ?? nowMs)) / 1000;
    // The checkpoint that follows publishing comes too soon to measure a rate.
    const rate = seconds < 0.5 ? undefined : Math.round((records - this.#recordsBefore) / seconds);
    this.#recordsBefore = records;
    this.#progress = {
      checkpointAtMs: nowMs,
      lagRecords: positions.lagRecords,
      recordsPerSecond:
        files.open.length === 0 && positions.lagRecords === 0
          ? 0
          : (rate ?? this.#progress?.recordsPerSecond ?? 0),
      openFiles: files.open.length,
      gaps: gaps.slice(-RECENT_GAPS),
    };
  }

  /** Writes each change of phase or stall. In between it reads, to learn of a new holder. */
  async run(document: WorkerConfigMap): Promise<never> {
    const { changed, holderCheckMs } = this.#context;
    const news = (): string => JSON.stringify([this.phase, this.report.stall]);
    for (let told = news(); ;) {
      await changed.until(() => news() !== told, holderCheckMs);
      const isNews = news() !== told;
      told = news();
      if (!isNews) await document.assertHeld();
      // A report that was rolled back is written again, or an idle worker would seem to be starting for ever.
      if (isNews || this.phase === 'running') await document.writeReport();
    }
  }
}
