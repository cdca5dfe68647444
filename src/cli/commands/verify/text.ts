import type { AuditReport } from '../../../audit/audit.ts';
import type { Gap } from '../../../checkpoint/state.ts';
import { bytesText, countText } from '../../terminal/numbers.ts';

const BAR_COLUMNS = 30;

export function progressBar(done: number, total: number): string {
  const bar = '#'.repeat(Math.floor((BAR_COLUMNS * done) / total)).padEnd(BAR_COLUMNS, '-');
  return `[${bar}] ${countText(done)} of ${countText(total, 'file')}`;
}

export function reportText(report: AuditReport): string {
  const { files, bytes, records, unpublishedFiles, olderFiles, comparedFiles, gaps, faults } = report;
  const lines = [
    ...faults.map(({ kind, keys, message }) => [`${kind.toUpperCase()}: ${message}`, ...keys].join('\n  ')),
    ...gaps.map(gapText),
    `Checked ${countText(files, 'file')} (${bytesText(bytes)}, ${countText(records, 'record')}).`,
  ];
  if (comparedFiles !== undefined) {
    const rest = comparedFiles < files ? '; the source no longer has all records of the rest' : '';
    lines.push(`Compared ${countText(comparedFiles, 'file')} with the source${rest}.`);
  }
  if (unpublishedFiles > 0) lines.push(`Not yet published: ${countText(unpublishedFiles, 'file')}.`);
  if (olderFiles > 0) lines.push(`Too old to check: ${countText(olderFiles, 'file')}.`);
  lines.push(
    faults.length === 0
      ? 'OK: no gap, no overlap, and every file as the log has it.'
      : `FAILED: ${countText(faults.length, 'fault')}.`,
  );
  return lines.join('\n');
}

function gapText({ topic, partition, reason, fromOffset, toOffset, lost }: Gap): string {
  const span =
    toOffset === undefined ? `from offset ${fromOffset} on` : `offsets ${fromOffset} to ${toOffset - 1}`;
  return `Skipped (${reason}): ${topic}/${partition}, ${lost ? `${countText(lost.records, 'record')} of ` : ''}${span}`;
}
