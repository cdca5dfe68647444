import { countText } from '../../terminal.ts';
import type { JobSummary, WorkerSummary } from './summary.ts';

const HEADINGS = ['WORKER', 'POD', 'PHASE', 'LAG', 'RECORDS/S', 'OPEN FILES', 'CHECKPOINT'];

export function statusText(jobs: readonly JobSummary[], nowMs: number): string {
  const blocks = jobs.map(({ namespace, name, reason, message, workers }) => {
    const rows =
      workers.length > 0 ? aligned([HEADINGS, ...workers.map((worker) => cells(worker, nowMs))]) : [];
    return [`${namespace}/${name}  ${reason}: ${message}`, ...rows].map(printable).join('\n');
  });
  return `${blocks.length > 0 ? blocks.join('\n\n') : 'No jobs.'}\n`;
}

function cells(worker: WorkerSummary, nowMs: number): string[] {
  const { index, pod = '-', phase, stall, checkpointTime } = worker;
  const figures = [worker.lagRecords, worker.recordsPerSecond, worker.openFiles];
  return [
    String(index),
    pod,
    stall?.reason ?? phase,
    ...figures.map((figure) => (figure === undefined ? '-' : countText(figure))),
    checkpointTime === undefined ? '-' : `${ageText(nowMs - Date.parse(checkpointTime))} ago`,
  ];
}

function aligned(rows: readonly string[][]): string[] {
  const widths = HEADINGS.map((_, column) => Math.max(...rows.map((row) => row[column]?.length ?? 0)));
  return rows.map((row) =>
    `  ${row.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join('  ')}`.trimEnd(),
  );
}

function ageText(ms: number): string {
  const seconds = Math.max(0, Math.floor(ms / 1000));
  if (seconds < 120) return `${seconds}s`;
  return seconds < 7200 ? `${Math.floor(seconds / 60)}m` : `${Math.floor(seconds / 3600)}h`;
}

// A message quotes what a broker or a server said, which must not drive the terminal.
function printable(line: string): string {
  return line.replace(/\p{Cc}/gu, ' ');
}
