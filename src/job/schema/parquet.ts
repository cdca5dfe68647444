import { z } from 'zod';
import type { Column, ColumnType } from '../column-types.ts';
import { text } from './rules.ts';

export const parquetSettingsSchema = z.strictObject({
  bloomFilters: z
    .array(text(200))
    .min(1)
    .max(32)
    .optional()
    .describe('The columns that get a Bloom filter, such as session_id or device.os.'),
  deltaEncoding: z
    .boolean()
    .optional()
    .describe('Makes files smaller, but Spark before 3.3 and older Hive cannot read them. When absent: false.'),
});

export type ParquetSettings = z.output<typeof parquetSettingsSchema>;

/**
 * Gives the name by which `bloomFilters` knows each column of scalars, in the order of the file. An array stands
 * for its elements, and a map has the fields `key` and `value`. A boolean has no name, since Parquet defines no
 * Bloom filter for it.
 */
export function leafNames(columns: readonly Column[]): (string | undefined)[] {
  const namesOf = (path: string, type: ColumnType): (string | undefined)[] => {
    if (type.kind === 'struct') return type.fields.flatMap((field) => namesOf(`${path}.${field.name}`, field.type));
    if (type.kind === 'array') return namesOf(path, type.of);
    if (type.kind === 'map') return [`${path}.key`, ...namesOf(`${path}.value`, type.of)];
    return [type.kind === 'boolean' ? undefined : path];
  };
  return columns.flatMap(({ name, type }) => namesOf(name, type));
}

/** Says what is wrong if `bloomFilters` has names that match none of these columns, which must be all of a file's. */
export function bloomFilterProblem(settings: ParquetSettings | undefined, columns: readonly Column[]): string | undefined {
  if (!settings?.bloomFilters) return undefined;
  const known = new Set(leafNames(columns));
  const unknown = settings.bloomFilters.filter((name) => !known.has(name));
  if (unknown.length === 0) return undefined;
  return `no column that can have a Bloom filter is named ${unknown.join(' or ')}; name a column or a field within one, such as device.os, that is no struct, map or boolean`;
}
