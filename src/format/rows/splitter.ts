import type { Format } from '../../checkpoint/writer-config.ts';
import type { ColumnType } from '../../job/column-types.ts';
import { BadRecord } from '../bad-record.ts';
import { changeReader } from '../inputs/changes.ts';
import type { Content } from '../inputs/schemas.ts';
import type { PathWatcher } from '../unmatched.ts';
import { counting } from '../values/cells.ts';
import { embeddedJson } from '../values/json.ts';
import { getterOf, readingsOf, type Step } from '../values/paths.ts';
import type { Value } from '../values/value.ts';
import type { DecoderVersion } from '../versions.ts';

/** All rows of a record are held at once, since it must be good or bad as a whole. */
const MAX_ROWS = 100_000;

/** The values that become a record's rows. */
export interface Split {
  readonly rows: readonly Value[];
  /** Gives the rows' type, if the record has a schema. */
  readonly type: () => ColumnType | undefined;
}

/** Gives undefined for change data that is about no row. */
export type Splitter = (content: Content) => Split | undefined;

export function splitterOf(
  { cdc, explode }: Format,
  version: DecoderVersion,
  watcher: PathWatcher,
): Splitter {
  if (cdc !== undefined) {
    const read = changeReader(cdc);
    return (content) => {
      const changes = read(content);
      return changes && { rows: bounded(changes.rows), type: () => changes.type };
    };
  }
  if (explode === undefined) return ({ value, schema }) => ({ rows: [value], type: () => schema?.type() });
  const counter = watcher.watch({ column: 'format.explode', path: explode, isSetting: true });
  const get = counting(getterOf(explode, version), counter);
  const readings = readingsOf(explode, version);
  const elementType = (type: ColumnType | undefined): ColumnType | undefined => {
    const list = readings
      .map(({ steps }) => steps.reduce(childType, type))
      .find((each) => each !== undefined);
    return list?.kind === 'array' ? list.of : explode === '.' ? type : undefined;
  };
  return ({ value, schema }) => ({
    rows: bounded(elementsOf(get(value, value) ?? null, explode)),
    type: () => elementType(schema?.type()),
  });
}

function elementsOf(found: Value, path: string): readonly Value[] {
  const list = embeddedJson(found);
  if (Array.isArray(list)) return list;
  if (list === null) return [];
  // A producer that batches its events sends a single one without a list around it.
  if (path === '.') return [list];
  throw new BadRecord('is not a list, and format.explode needs one', path);
}

function childType(type: ColumnType | undefined, step: Step): ColumnType | undefined {
  if (type?.kind === 'struct') return type.fields.find(({ name }) => name === step)?.type;
  return type && 'of' in type && (type.kind === 'array') === (typeof step === 'number') ? type.of : undefined;
}

function bounded(rows: readonly Value[]): readonly Value[] {
  if (rows.length > MAX_ROWS) throw new BadRecord(`would give more than ${MAX_ROWS} rows`);
  return rows;
}
