import type { WorkerStats } from '../../../worker/status/stats.ts';
import type { ExitReason } from '../../../worker/worker.ts';
import { bytesText, countText } from '../../terminal.ts';

export interface RunResult {
  readonly exitReason: ExitReason;
  readonly stats: WorkerStats;
  /** The stall that ended the run, if one did. */
  readonly stall: WorkerStats['stall'];
}

const RATE_WINDOW_MS = 2000;

const HEADLINES: Record<ExitReason, string> = {
  complete: 'Complete.',
  finished: 'Finished.',
  stopped: 'Stopped at a checkpoint; the next run goes on from there.',
  interrupted: 'Stopped before a last checkpoint; the next run goes on from the one before.',
  superseded: 'Fenced: this job is now running elsewhere.',
  fenced: 'Fenced: another run has taken over this state directory.',
};

/** Gives a function that formats the progress line. It remembers its earlier calls, to work out the rate. */
export function progressText(): (stats: WorkerStats, nowMs: number) => string {
  const samples: { atMs: number; records: number }[] = [];
  return ({ phase, stall, counters, lagRecords, openFiles, checkpointAtMs }, nowMs) => {
    if (stall) return `stalled: ${stall.reason}`;
    if (phase === 'starting') return 'starting';
    const latest = { atMs: nowMs, records: counters.records };
    samples.push(latest);
    const [oldest = latest] = samples;
    if (nowMs - oldest.atMs > RATE_WINDOW_MS) samples.shift();
    const rate = ((latest.records - oldest.records) * 1000) / Math.max(1, nowMs - oldest.atMs);
    return [
      `${countText(counters.records, 'record')} at ${countText(rate)}/s`,
      `lag ${countText(lagRecords)}`,
      `files ${openFiles} open, ${counters.publishedFiles} published`,
      `saved ${Math.round((nowMs - (checkpointAtMs ?? nowMs)) / 1000)} s ago`,
    ].join(' | ');
  };
}

function headline({ exitReason, stats, stall }: RunResult): string {
  if (stall) return `Stalled (${stall.reason}): ${stall.message}`;
  const hasNotBegun = exitReason === 'stopped' && stats.counters.checkpoints === 0;
  return hasNotBegun ? 'Stopped while starting; nothing was read.' : HEADLINES[exitReason];
}

export function summaryText(
  { exitReason, stats, stall }: RunResult,
  path: string,
  elapsedMs: number,
): string {
  const { records, recordBytes, publishedFiles, publishedBytes, resumedFiles, gaps } = stats.counters;
  const lines = [
    headline({ exitReason, stats, stall }),
    `Read ${countText(records, 'record')} (${bytesText(recordBytes)}) in ${(elapsedMs / 1000).toFixed(1)} s.`,
    `Published ${countText(publishedFiles, 'file')} (${bytesText(publishedBytes)}) under ${path}.`,
  ];
  if (exitReason === 'complete' && records + publishedFiles === 0)
    lines.push('Nothing was left to read. To write the records again, set a new spec.resetToken.');
  if (resumedFiles > 0) lines.push(`Took over ${countText(resumedFiles, 'file')} from an earlier run.`);
  if (stats.openFiles > 0) lines.push(`Left ${countText(stats.openFiles, 'file')} open.`);
  if (gaps > 0) lines.push(`Skipped ${countText(gaps, 'gap')} in the source; the log above has the offsets.`);
  return lines.join('\n');
}
