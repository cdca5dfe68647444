import { converter, rulesFor } from '../../../format/values/cells.ts';
import { embeddedJson } from '../../../format/values/json.ts';
import { TimeZone } from '../../../format/values/time-zone.ts';
import { isStruct, type Value } from '../../../format/values/value.ts';
import { LATEST_VERSION } from '../../../format/versions.ts';
import { COLUMN_NAME, type ColumnType, columnTypeText } from '../../../job/column-types.ts';
import { CDC_COLUMNS, type FormatSpec, kafkaColumns } from '../../../job/schema/format.ts';
import { FIELD_PATH } from '../../../job/schema/layout.ts';
import { countText } from '../../terminal.ts';
import { canNameFields, type Context, infer, type Inferred, valuesByKey } from './inference.ts';
import { unlessBad } from './rows.ts';

// These are the limits of the job's schema.
const MAX_FIELDS = 500;
const MAX_TYPE_CHARACTERS = 1200;
const MAX_PATH_CHARACTERS = 200;
const PATH = new RegExp(`^${FIELD_PATH}$`);
/** This leaves room for the number that makes a name unique. */
const MAX_NAME_CHARACTERS = 120;
const STRING: ColumnType = { kind: 'string' };

export type FieldSpec = NonNullable<FormatSpec['fields']>[number];

export interface ProposedField {
  readonly field: FieldSpec;
  readonly questions: readonly string[];
}

export interface ProposedFields {
  readonly fields: readonly ProposedField[];
  readonly notes: readonly string[];
}

/** A column that has no name yet. Its steps lead to it from the row. */
interface Found extends Inferred {
  readonly steps: readonly string[];
}

/** The types come in the order of their records, so the newest schema decides a column's type. */
export function fieldsOfSchemas(types: readonly ColumnType[], format: FormatSpec): ProposedFields {
  const found = [...new Set(types)].flatMap((type): Found[] =>
    type.kind === 'struct'
      ? type.fields.map((field) => ({ steps: [field.name], type: declarable(field.type) }))
      : [{ steps: [], type: declarable(type) }],
  );
  const byPath = new Map(found.map((column) => [pathOf(column.steps), column]));
  return named([...byPath.values()], format);
}

export function fieldsOfValues(
  rows: readonly Value[],
  format: FormatSpec,
  isSchemalessDebezium: boolean,
): ProposedFields {
  const context = { name: '', isCdc: format.cdc !== undefined, isSchemalessDebezium };
  const structs = rows.filter(isStruct);
  if (structs.length === 0) return named([{ steps: [], ...checked(rows, context) }], format);
  const byKey = valuesByKey(structs);
  if (format.cdc) for (const { name } of CDC_COLUMNS) byKey.delete(name);
  const found: Found[] = [];
  const notes: string[] = [];
  for (const [name, values] of byKey) {
    const column = { steps: [name], ...checked(values, { ...context, name }) };
    const inner = format.cdc ? [] : embeddedColumns(name, values, context);
    const path = pathOf([name]);
    found.push(column, ...inner);
    if (inner.length > 0)
      notes.push(
        `${path} holds JSON in a string, which a path such as ${pathOf(inner[0]?.steps ?? [])} looks into.`,
      );
    if (isListOfStructs(column.type) && (format.cdc ?? format.explode) === undefined)
      notes.push(
        `${path} is a list of objects. For a row from each, set format.explode: ${path} and preview again.`,
      );
  }
  const proposed = named(found, format);
  return { fields: proposed.fields, notes: [...notes, ...proposed.notes] };
}

function isListOfStructs(type: ColumnType): boolean {
  return type.kind === 'array' && (type.of.kind === 'struct' || type.of.kind === 'map');
}

/** The string keeps a column of its own, since some lines of a log are no JSON. */
function embeddedColumns(key: string, values: readonly Value[], context: Context): Found[] {
  const structs = values
    .filter((value) => typeof value === 'string')
    .map(embeddedJson)
    .filter(isStruct);
  if (values.some((value) => value !== null && typeof value !== 'string')) return [];
  return Array.from(valuesByKey(structs), ([name, members]) => ({
    steps: [key, name],
    ...checked(members, { ...context, name }),
  }));
}

/** Infers a type, and keeps it only if the job's own converter takes every value. */
function checked(values: readonly Value[], context: Context): Inferred {
  const inferred = infer(values, context);
  const { isCdc, isSchemalessDebezium } = context;
  const rules = {
    version: LATEST_VERSION,
    zone: new TimeZone('UTC'),
    hasZeroDates: isCdc,
    isSchemalessDebezium,
    tally: { fields: 0 },
  };
  const convert = converter(inferred.type, rulesFor(inferred, rules));
  const fits = values.every((value) => {
    rules.tally.fields = 0;
    return unlessBad(() => convert(value)) !== undefined;
  });
  return fits
    ? inferred
    : { type: STRING, questions: [`it stays text, since not every value fits ${inferred.type.kind}`] };
}

/** A struct whose names no type can spell becomes JSON text. */
function declarable(type: ColumnType): ColumnType {
  if ('of' in type) return { kind: type.kind, of: declarable(type.of) };
  if (type.kind !== 'struct') return type;
  if (!canNameFields(type.fields.map(({ name }) => name))) return STRING;
  return {
    kind: 'struct',
    fields: type.fields.map((field) => ({ name: field.name, type: declarable(field.type) })),
  };
}

function pathOf(steps: readonly string[]): string {
  const stepText = (step: string, at: number): string =>
    /^[^.[\]$]+$/.test(step) ? `${at === 0 ? '' : '.'}${step}` : `["${step.replace(/["\\]/g, '\\$&')}"]`;
  return steps.map(stepText).join('') || '.';
}

function named(all: readonly Found[], format: FormatSpec): ProposedFields {
  const isReachable = (path: string): boolean =>
    path === '.' || (PATH.test(path) && path.length <= MAX_PATH_CHARACTERS);
  const found = all.filter(({ steps }) => isReachable(pathOf(steps))).slice(0, MAX_FIELDS);
  const taken = new Set(
    [...(format.cdc ? CDC_COLUMNS : []), ...(format.envelope ? [] : kafkaColumns(format))].map(
      ({ name }) => name,
    ),
  );
  const take = (name: string): boolean => taken.size < taken.add(name.toLowerCase()).size;
  // A key that is a name already must not lose it to one that had to be respelt.
  const own = found.map(({ steps: [key = '', ...deeper] }) =>
    deeper.length === 0 && COLUMN_NAME.test(key) && key.length <= MAX_NAME_CHARACTERS && take(key)
      ? key
      : undefined,
  );
  const fields = found.map((column, at) => fieldOf(column, own[at] ?? freeName(column.steps, take)));
  const left = all.length - found.length;
  const note = `The proposal leaves out ${countText(left, 'field')}, since a job has at most ${MAX_FIELDS} and no path has braces or control characters.`;
  return { fields, notes: left > 0 ? [note] : [] };
}

function freeName(steps: readonly string[], take: (name: string) => boolean): string {
  const words = steps
    .join('_')
    .normalize('NFD')
    .replace(/\p{M}/gu, '')
    .match(/[A-Za-z0-9]+/g);
  const base = (words?.join('_') ?? (steps.length === 0 ? 'value' : 'column'))
    .replace(/^\d/, '_$&')
    .slice(0, MAX_NAME_CHARACTERS);
  let name = base;
  for (let number = 2; !take(name); number++) name = `${base}_${number}`;
  return name;
}

function fieldOf({ steps, type, unit, pattern, questions = [] }: Found, name: string): ProposedField {
  const [from, text] = [pathOf(steps), columnTypeText(type)];
  const place = from === name ? {} : { from };
  if (text.length > MAX_TYPE_CHARACTERS)
    return {
      field: { name, type: 'string', ...place },
      questions: ['its type is too long to write, so it stays JSON text'],
    };
  return {
    field: { name, type: text, ...place, ...(unit && { unit }), ...(pattern && { pattern }) },
    questions,
  };
}
