import type { SchemaElement } from 'hyparquet';
import type { Column } from '../../job/column-types.ts';
import type { Compression } from '../../job/schema/format.ts';
import { leafNames, type ParquetSettings } from '../../job/schema/parquet.ts';
import type { BlockPool } from '../../platform/blocks.ts';
import { childrenOf, elementsOf, MAP_KEY, PHYSICAL_TYPES, schemaBytes } from './schema.ts';

/** A worker forgets its layouts when it has met this many, so that changing schemas do not pile up. */
const MAX_LAYOUTS = 256;

export type PhysicalType = keyof typeof PHYSICAL_TYPES;
export type Encoding = 'PLAIN' | 'PLAIN_DICTIONARY' | 'DELTA_BINARY_PACKED' | 'DELTA_BYTE_ARRAY';

/** A column of scalars, which has one chunk in each row group. */
export interface Leaf {
  readonly index: number;
  readonly type: PhysicalType;
  /** The bytes of one value, or 0 if values differ in length. */
  readonly width: number;
  readonly isText: boolean;
  readonly path: readonly Uint8Array[];
  readonly maxDefinition: number;
  readonly maxRepetition: number;
  readonly hasBloomFilter: boolean;
  /** The encodings that were smallest when last tried, by the binary logarithm of the number of values. */
  readonly choices: Map<number, { readonly encoding: Encoding; usesLeft: number }>;
}

/** A value of a row. It is a struct unless it is repeated or has a leaf. A map is a list of keys and values. */
export interface Field {
  readonly isOptional: boolean;
  readonly isRepeated: boolean;
  /** The definition level at which the field's parent is present. */
  readonly definition: number;
  /** The repetition level of the field's children. */
  readonly repetition: number;
  readonly children: readonly Field[];
  readonly leaf: Leaf | undefined;
}

/** The tables that drive the encoding of all files that have the same columns and settings. */
export interface Layout {
  readonly columns: readonly Column[];
  readonly compression: Compression;
  readonly hasDeltaEncoding: boolean;
  readonly fields: readonly Field[];
  readonly leaves: readonly Leaf[];
  /** The footer's first fields, which are the format's version and the schema. */
  readonly footerStart: Uint8Array;
}

export interface LayoutOptions {
  readonly compression: Compression;
  readonly parquet?: ParquetSettings | undefined;
  readonly pool: BlockPool;
}

interface Parent {
  readonly path: readonly string[];
  readonly definition: number;
  readonly repetition: number;
}

/** Each worker has one pool. Layouts learn from the data, so the workers of one simulation must not share them. */
const layoutsByPool = new WeakMap<BlockPool, Map<string, Layout>>();

export function layoutOf(columns: readonly Column[], options: LayoutOptions): Layout {
  const layouts = layoutsByPool.get(options.pool) ?? new Map<string, Layout>();
  layoutsByPool.set(options.pool, layouts);
  const key = JSON.stringify([columns, options.compression, options.parquet]);
  const layout = layouts.get(key) ?? newLayout(columns, options);
  if (layouts.size >= MAX_LAYOUTS) layouts.clear();
  layouts.set(key, layout);
  return layout;
}

function newLayout(columns: readonly Column[], { compression, parquet }: LayoutOptions): Layout {
  const leaves: Leaf[] = [];
  const filtered = leafNames(columns).map(
    (name) => name !== undefined && parquet?.bloomFilters?.includes(name),
  );

  const scalar = (element: SchemaElement, { path, definition, repetition }: Parent): Field => {
    const type = element.type as PhysicalType;
    const isOptional = element.repetition_type === 'OPTIONAL';
    const leaf: Leaf = {
      index: leaves.length,
      type,
      width: element.type_length ?? PHYSICAL_TYPES[type].width,
      isText: element.converted_type === 'UTF8',
      path: [...path, element.name].map((name) => Buffer.from(name)),
      maxDefinition: definition + Number(isOptional),
      maxRepetition: repetition,
      hasBloomFilter: filtered[leaves.length] === true,
      choices: new Map(),
    };
    leaves.push(leaf);
    return { isOptional, isRepeated: false, definition, repetition, children: [], leaf };
  };

  const field = (column: Column, parent: Parent): Field => {
    const elements = elementsOf(column);
    if (elements[0].type) return scalar(elements[0], parent);
    const isRepeated = 'of' in column.type;
    const inner = {
      path: [...parent.path, ...elements.map(({ name }) => name)],
      definition: parent.definition + elements.length,
      repetition: parent.repetition + Number(isRepeated),
    };
    const children = [
      ...(column.type.kind === 'map' ? [scalar(MAP_KEY, inner)] : []),
      ...childrenOf(column.type).map((child) => field(child, inner)),
    ];
    const { definition } = parent;
    return {
      isOptional: true,
      isRepeated,
      definition,
      repetition: inner.repetition,
      children,
      leaf: undefined,
    };
  };

  const fields = columns.map((column) => field(column, { path: [], definition: 0, repetition: 0 }));
  const hasDeltaEncoding = parquet?.deltaEncoding === true;
  return { columns, compression, hasDeltaEncoding, fields, leaves, footerStart: schemaBytes(columns) };
}
