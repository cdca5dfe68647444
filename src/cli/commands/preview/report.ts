import type { DropCause } from '../../../format/decoder.ts';
import { type RecordView, valueOf } from '../../../format/record.ts';
import { jsonText } from '../../../format/values/text.ts';
import { ExactNumber, type Value } from '../../../format/values/value.ts';
import { columnTypeText } from '../../../job/column-types.ts';
import type { FormatSpec } from '../../../job/schema/format.ts';
import { partitionName } from '../../../source/source.ts';
import { countText } from '../../terminal.ts';
import type { Advice } from './proposal.ts';
import type { Findings, ShownRow } from './rows.ts';
import type { Sample } from './sample.ts';
import { cutText, harmless, type TableColumn, tableText } from './table.ts';

const CELL_WIDTH = 40;
/** A name, a number, a directory or a record's place is cut only at this width, since a part of one would mislead. */
const WHOLE_WIDTH = 300;
const MAX_EXAMPLES = 3;
/** Rows with no columns may each have other keys, and the table shows this many of them. */
const MAX_KEYS = 200;

const DROPS: Record<DropCause, string> = {
  tombstone: 'with no value (tombstones)',
  filtered: 'by format.where',
  emptyList: 'with nothing in the list of format.explode',
  noChange: 'that changed no row, such as DDL and heartbeats',
};

export interface Preview extends Advice {
  readonly sample: Sample;
  readonly findings: Findings;
  /** The job lacks its columns, so the rows are those of the proposed format. */
  readonly usesProposal: boolean;
  readonly onBadRecord: FormatSpec['onBadRecord'];
}

export function previewText(preview: Preview, width: number): string {
  const { sample, findings, notes, proposal, usesProposal } = preview;
  const { rows, rowCount, dropped, warnings } = findings;
  const partitions = countText(sample.partitions, 'partition');
  if (sample.records.length === 0)
    return sample.partitions === 0
      ? 'No topic matches spec.source.kafka.topicPattern yet.\n'
      : `There are no records to read in the job's ${partitions}.\n`;
  const shown = rows.length < rowCount ? `, of which the first ${countText(rows.length)} are shown` : '';
  const outcome = `${countText(rowCount, 'row')}${usesProposal ? ' with the proposed format' : ''}${shown}`;
  const tables = Map.groupBy(rows, ({ columns }) => JSON.stringify(columns));
  const sections = [
    `The newest ${countText(sample.records.length, 'record')} of ${partitions} gave ${outcome}.`,
    ...Array.from(tables.values(), (group) => rowsTable(group, width)),
    Array.from(dropped, ([cause, count]) => `Dropped ${countText(count, 'record')} ${DROPS[cause]}.`).join(
      '\n',
    ),
    badText(preview, width),
    warnings.map((warning) => harmless(`Warning: ${warning}`)).join('\n'),
    notes.map(harmless).join('\n'),
    proposal
      ? `Proposed from this sample, to paste under spec in the place of format:\n\n${proposal.yaml.trimEnd()}`
      : '',
  ];
  return `${sections.filter(Boolean).join('\n\n')}\n`;
}

function placeOf(record: RecordView): string {
  return `${partitionName(record)}@${record.offset}`;
}

/** The rows have the same columns, or none, in which case their own keys stand in. */
function rowsTable(rows: readonly ShownRow[], width: number): string {
  const types = new Map(rows[0]?.columns.map(({ name, type }) => [name, columnTypeText(type)]));
  const names = [...new Set(rows.flatMap(({ cells }) => [...cells.keys()]))].slice(
    0,
    Math.max(types.size, MAX_KEYS),
  );
  const heading = (name: string, type = ''): string[] => (types.size > 0 ? [name, type] : [name]);
  const columnOf = (name: string): TableColumn => {
    const values = rows.map(({ cells }) => cells.get(name));
    const isNumeric = values.some(isNumber) && values.every((value) => isNumber(value ?? 0));
    const textWidth = names.length === 1 ? Math.max(CELL_WIDTH, width / 2) : CELL_WIDTH;
    return {
      heading: heading(name, types.get(name)),
      cells: values.map(cellText),
      maxWidth: isNumeric ? WHOLE_WIDTH : Math.min(Math.max(textWidth, name.length), WHOLE_WIDTH),
      isRightAligned: isNumeric,
    };
  };
  const record = {
    heading: heading('(record)'),
    cells: rows.map((row) => placeOf(row.record)),
    maxWidth: WHOLE_WIDTH,
  };
  const directory = {
    heading: heading('(directory)'),
    cells: rows.map((row) => row.directory || './'),
    maxWidth: WHOLE_WIDTH,
  };
  return tableText([record, directory, ...names.map(columnOf)], width);
}

function isNumber(value: Value | undefined): boolean {
  return typeof value === 'number' || value instanceof ExactNumber;
}

/** Text gets quotes only where it could be taken for a null or for nothing. */
function cellText(value: Value | undefined): string {
  if (value === undefined) return '';
  return typeof value === 'string' && !/^(null)?$|^\s|\s$/.test(value) ? value : jsonText(value);
}

function badText({ findings: { bad }, onBadRecord }: Preview, width: number): string {
  if (bad.length === 0) return '';
  const fate =
    onBadRecord === 'errors' ? 'go under _errors/' : 'stall the job, unless format.onBadRecord is errors';
  const groups = Array.from(
    Map.groupBy(bad, ({ reason }) => reason),
    ([reason, group]) => {
      const examples = group.slice(0, MAX_EXAMPLES).map(({ record }) => {
        const start = `    ${placeOf(record)}  `;
        return (
          start +
          cutText(
            valueOf(record)?.toString('utf8', 0, 4096) ?? 'null',
            Math.max(CELL_WIDTH, width - start.length),
          )
        );
      });
      return [harmless(`  ${countText(group.length, 'record')}: ${reason}`), ...examples].join('\n');
    },
  );
  return [`${countText(bad.length, 'bad record')} would ${fate}:`, ...groups].join('\n');
}

/** A row's cells are written by our own JSON writer, since `JSON.stringify` would round a long number. */
export function previewJson({ sample, findings, notes, proposal, usesProposal }: Preview): string {
  const place = ({ topic, partition, offset }: RecordView): object => ({ topic, partition, offset });
  const withMember = (object: object, name: string, json: string): string =>
    `${JSON.stringify(object).slice(0, -1)},"${name}":${json}}`;
  const tables = [...Map.groupBy(findings.rows, ({ columns }) => JSON.stringify(columns)).values()];
  const columnSets = new Map(tables.flatMap((rows, at) => rows.map((row) => [row, at])));
  const rows = findings.rows.map((row) =>
    withMember(
      { ...place(row.record), directory: row.directory, columnSet: columnSets.get(row) },
      'row',
      jsonText(row.cells),
    ),
  );
  const summary = {
    ok: findings.bad.length === 0,
    records: sample.records.length,
    partitions: sample.partitions,
    rowCount: findings.rowCount,
    dropped: Object.fromEntries(findings.dropped),
    bad: findings.bad.map(({ record, reason }) => ({ ...place(record), reason })),
    warnings: findings.warnings,
    notes,
    proposal: proposal ?? null,
    usesProposal,
    columnSets: tables.map(([row]) =>
      row?.columns.map(({ name, type }) => ({ name, type: columnTypeText(type) })),
    ),
  };
  return `${harmless(withMember(summary, 'rows', `[${rows.join(',')}]`))}\n`;
}
