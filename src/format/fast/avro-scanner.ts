import { avroCompiler, BoundedReader, type Read } from '../inputs/avro.ts';
import { logicalTypeOf } from '../inputs/avro-columns.ts';
import type { AvroRecord, AvroSchema } from '../inputs/avro-schema.ts';
import type { SchemaRules } from '../inputs/schemas.ts';
import { PlanNode, type Scanner } from './plan.ts';
import {
  addItem,
  BYTES,
  DOUBLE,
  FALSE,
  FLOAT,
  HAND_OVER,
  ITEMS,
  NULL,
  scanned,
  scanVarint,
  setSlot,
  setText,
  setValue,
  STRUCT,
  TIME,
  undoZigzag,
  UNSCALED,
  word,
  words,
} from './slots.ts';

/** Reads one value of the record into its slot of the frame. */
type Scan = (frame: number) => void;

interface Scope extends SchemaRules {
  readonly referenceRead: (schema: AvroSchema) => Read;
}

// The reference decoder's own reader, so that both count a record's values against the same bounds.
const reader = new BoundedReader(Buffer.alloc(0));

const SCALARS: Partial<Record<AvroSchema['kind'], (slot: number) => void>> = {
  null: (slot) => setSlot(slot, NULL, 0, 0),
  boolean(slot) {
    const byte = reader.byte();
    if (byte > 1) throw HAND_OVER;
    words[slot] = FALSE + byte;
  },
  int: scanInt,
  long: scanLong,
  float: (slot) => setSlot(slot, FLOAT, reader.skip(4), 0),
  double: (slot) => setSlot(slot, DOUBLE, reader.skip(8), 0),
  string: scanString,
};

export function avroScanner(root: PlanNode, schema: AvroSchema, rules: SchemaRules): Scanner {
  const scan = compile(root, schema, { ...rules, referenceRead: avroCompiler(rules) });
  return (start, end) => {
    reader.reset(scanned.bytes, start, end);
    scan(0);
    if (reader.leftBytes > 0 || words[root.slot] !== STRUCT) throw HAND_OVER;
  };
}

function compile(node: PlanNode, schema: AvroSchema, scope: Scope): Scan {
  const optional = optionalOf(schema);
  if (optional) {
    const [presentIndex, scan] = [2 * optional.index, compile(node, optional.present, scope)];
    return (frame) => {
      const index = reader.byte();
      if (index === presentIndex) scan(frame);
      else if (index === 2 - presentIndex) words[frame + node.slot] = NULL;
      else throw HAND_OVER;
    };
  }
  if (node.role === 'scalar') return compileScalar(node, schema, scope);
  if (logicalTypeOf(schema, scope)) throw HAND_OVER;
  if (node.role === 'struct' && schema.kind === 'record') return compileRecord(node, schema, scope);
  if (node.role !== schema.kind || !node.item) throw HAND_OVER;
  return compileItems(node, compile(node.item, schema.of, scope));
}

/** Finds the one type of a union of that type and null. */
function optionalOf(
  schema: AvroSchema,
): { readonly index: number; readonly present: AvroSchema } | undefined {
  if (schema.kind !== 'union' || schema.branches.length !== 2) return undefined;
  const index = 1 - schema.branches.findIndex(({ kind }) => kind === 'null');
  const present = schema.branches[index];
  return present && { index, present };
}

function compileRecord(node: PlanNode, { fields }: AvroRecord, scope: Scope): Scan {
  if (new Set(fields.map(({ name }) => name)).size < fields.length) throw HAND_OVER;
  // A field that nobody wants must be checked all the same. It goes into the record's first slot, which has no other use.
  const scans = fields.map(({ name, schema }): Scan => {
    const child = node.children.get(name);
    if (child) return compile(child, schema, scope);
    const scan = compile(new PlanNode('scalar', { words: 0 }), schema, scope);
    return () => scan(0);
  });
  return (frame) => {
    reader.descend();
    reader.spend(scans.length);
    words[frame + node.slot] = STRUCT;
    for (const scan of scans) scan(frame);
    reader.depth--;
  };
}

function compileItems({ role, slot, itemFrame }: PlanNode, scan: Scan): Scan {
  return (frame) => {
    reader.descend();
    setSlot(frame + slot, ITEMS, 0, 0);
    for (let count = reader.blockCount(); count > 0; count = reader.blockCount()) {
      for (let left = reader.spend(count); left > 0; left--) {
        const item = addItem(frame + slot, itemFrame.words);
        if (role === 'map') scanString(item);
        scan(item);
      }
    }
    reader.depth--;
  };
}

function compileScalar(node: PlanNode, schema: AvroSchema, scope: Scope): Scan {
  const { slot } = node;
  const logical = (node.logical = logicalTypeOf(schema, scope));
  const scan = SCALARS[schema.kind];
  if (scan && !logical) return (frame) => scan(frame + slot);
  if (scan && logical?.unitMicros !== undefined && (schema.kind === 'int' || schema.kind === 'long')) {
    return (frame) => {
      scan(frame + slot);
      words[frame + slot] = TIME;
    };
  }
  if (schema.kind === 'bytes' && (!logical || logical.type.kind === 'decimal'))
    return compileBytes(slot, schema.size, logical ? UNSCALED : BYTES);
  const read = scope.referenceRead(schema);
  return (frame) => setValue(frame + slot, read(reader));
}

function compileBytes(slot: number, size: number | undefined, kind: number): Scan {
  return (frame) => {
    const length = size ?? reader.int();
    // The reference decoder refuses a very long decimal even where no column wants it.
    if (kind === UNSCALED && length > 32) throw HAND_OVER;
    setSlot(frame + slot, kind, reader.skip(length), reader.at);
  };
}

function scanLong(slot: number): void {
  reader.at = scanVarint(slot, reader.at, reader.end);
  undoZigzag(slot);
}

function scanInt(slot: number): void {
  scanLong(slot);
  if (word(slot + 2) !== word(slot + 1) >> 31) throw HAND_OVER;
}

function scanString(slot: number): void {
  setText(slot, reader.skip(reader.int()), reader.at);
}
