import type { CompressionCodec, SchemaElement } from 'hyparquet';
import type { Column, ColumnType, DecimalType, ScalarKind } from '../../job/column-types.ts';
import type { Compression } from '../../job/schema/format.ts';

type Physical = Omit<SchemaElement, 'name'>;

export const PARQUET_CODECS: Record<Compression, CompressionCodec> = {
  none: 'UNCOMPRESSED',
  gzip: 'GZIP',
  zstd: 'ZSTD',
  snappy: 'SNAPPY',
};

const SCALARS: Record<ScalarKind, Physical> = {
  boolean: { type: 'BOOLEAN' },
  int: { type: 'INT32' },
  long: { type: 'INT64' },
  float: { type: 'FLOAT' },
  double: { type: 'DOUBLE' },
  string: { type: 'BYTE_ARRAY', converted_type: 'UTF8', logical_type: { type: 'STRING' } },
  bytes: { type: 'BYTE_ARRAY' },
  date: { type: 'INT32', converted_type: 'DATE', logical_type: { type: 'DATE' } },
  timestamp: {
    type: 'INT64',
    converted_type: 'TIMESTAMP_MICROS',
    logical_type: { type: 'TIMESTAMP', isAdjustedToUTC: true, unit: 'MICROS' },
  },
  timestamp_ntz: {
    type: 'INT64',
    // The specification asks for it, though to a reader that knows only this it means an instant.
    converted_type: 'TIMESTAMP_MICROS',
    logical_type: { type: 'TIMESTAMP', isAdjustedToUTC: false, unit: 'MICROS' },
  },
};

/** The elements from a column down to its type's first level, in the standard three levels for lists and maps. */
export function elementsOf({ name, type }: Column): [SchemaElement, ...SchemaElement[]] {
  const base = { name, repetition_type: 'OPTIONAL' } as const;
  switch (type.kind) {
    case 'struct':
      return [{ ...base, num_children: type.fields.length }];
    case 'array':
      return [
        { ...base, num_children: 1, converted_type: 'LIST', logical_type: { type: 'LIST' } },
        { name: 'list', repetition_type: 'REPEATED', num_children: 1 },
      ];
    case 'map':
      return [
        { ...base, num_children: 1, converted_type: 'MAP', logical_type: { type: 'MAP' } },
        { name: 'key_value', repetition_type: 'REPEATED', num_children: 2 },
      ];
    default:
      return [{ ...base, ...(type.kind === 'decimal' ? decimal(type) : SCALARS[type.kind]) }];
  }
}

export const MAP_KEY: SchemaElement = { name: 'key', repetition_type: 'REQUIRED', ...SCALARS.string };

export function childrenOf(type: ColumnType): readonly Column[] {
  if (type.kind === 'struct') return type.fields;
  return 'of' in type ? [{ name: type.kind === 'map' ? 'value' : 'element', type: type.of }] : [];
}

export function parquetSchema(columns: readonly Column[]): [SchemaElement, ...SchemaElement[]] {
  const flattened = (column: Column): SchemaElement[] => [
    ...elementsOf(column),
    ...(column.type.kind === 'map' ? [MAP_KEY] : []),
    ...childrenOf(column.type).flatMap(flattened),
  ];
  return [{ name: 'schema', num_children: columns.length }, ...columns.flatMap(flattened)];
}

/** Always fixed bytes, the one form that Hive reads too. */
function decimal({ precision, scale }: DecimalType): Physical {
  return {
    type: 'FIXED_LEN_BYTE_ARRAY',
    type_length: Math.ceil((precision * Math.log2(10) + 1) / 8),
    converted_type: 'DECIMAL',
    precision,
    scale,
    logical_type: { type: 'DECIMAL', precision, scale },
  };
}
