import type { Compression } from '../../job/schema/format.ts';
import { BLOCK_CODECS, freeCompressed } from '../block-codecs.ts';
import { writeDeltaByteArrays, writeDeltaIntegers } from './delta.ts';
import { type Dictionary, writeDictionary } from './dictionary.ts';
import type { Encoding } from './layout.ts';
import { bitWidth, writeHybrid, writeRun } from './run-length.ts';
import { Bytes, intAt } from '../scratch.ts';
import type { LeafData } from './shred.ts';
import { ThriftWriter } from './thrift.ts';
import type { Span, Values } from './values.ts';

// A page ends with the row that takes it to either limit. Its bytes are counted in the plain encoding.
const MAX_PAGE_SLOTS = 16_384;
const MAX_PAGE_BYTES = 512 * 1024;

/** These are the ids of parquet.thrift. */
export const ENCODINGS = {
  PLAIN: 0,
  PLAIN_DICTIONARY: 2,
  RLE: 3,
  DELTA_BINARY_PACKED: 5,
  DELTA_BYTE_ARRAY: 7,
};
const DATA_PAGE = 0;
const DICTIONARY_PAGE = 2;

export interface Page {
  readonly firstRow: number;
  /** The page's levels, of which there is one for each value and for each null. */
  readonly slots: Span;
  readonly values: Span;
}

/** One leaf of one row group, before it is encoded. */
export interface Chunk {
  readonly data: LeafData;
  readonly values: Values;
  readonly pages: readonly Page[];
  readonly compression: Compression;
}

export interface ChunkEncoding {
  readonly name: Encoding;
  readonly dictionary?: Dictionary;
}

/** All sizes include the pages' headers. */
export interface PageSizes {
  dictionaryBytes: number;
  readonly dataBytes: number[];
  compressedBytes: number;
  uncompressedBytes: number;
}

const body = new Bytes();
const header = new Bytes();

/** Divides a chunk into pages that start where rows start, as a page index requires. */
export function pagesOf(data: LeafData, values: Values): Page[] {
  const pages: Page[] = [];
  const isDense = data.repetitions.length === 0 && values.count === data.definitions.length;
  for (let next = { row: 0, slot: 0, value: 0 }; next.slot < data.definitions.length;) {
    const start = next;
    next = isDense ? densePageEnd(values, start.value) : pageEnd(data, values, start);
    pages.push({
      firstRow: start.row,
      slots: { from: start.slot, to: next.slot },
      values: { from: start.value, to: next.value },
    });
  }
  return pages;
}

interface Position {
  readonly row: number;
  readonly slot: number;
  readonly value: number;
}

/** Where every row has exactly one value, the levels need not be read. */
function densePageEnd({ starts, count }: Values, first: number): Position {
  const fullAt = intAt(starts, first) + MAX_PAGE_BYTES;
  let end = Math.min(first + MAX_PAGE_SLOTS, count);
  while (intAt(starts, end - 1) >= fullAt) end--;
  return { row: end, slot: end, value: end };
}

function pageEnd(
  { definitions, repetitions }: LeafData,
  { leaf, starts }: Values,
  start: Position,
): Position {
  const fullAt = intAt(starts, start.value) + MAX_PAGE_BYTES;
  const { maxDefinition, maxRepetition } = leaf;
  let { row, slot, value } = start;
  for (; slot < definitions.length; slot++) {
    // Each of these is 1 or 0. A sign bit gives that without a jump, which nulls would make hard to predict.
    const startsRow = maxRepetition === 0 ? 1 : (intAt(repetitions.all, slot) - 1) >>> 31;
    const hasValue = (maxDefinition - 1 - intAt(definitions.all, slot)) >>> 31;
    if ((slot - start.slot >= MAX_PAGE_SLOTS || intAt(starts, value) >= fullAt) && startsRow === 1) break;
    row += startsRow;
    value += hasValue;
  }
  return { row, slot, value };
}

/** Writes a chunk's dictionary, if it has one, and then data pages of version 1, which every reader knows. */
export function writePages(
  chunk: Chunk,
  encoding: ChunkEncoding,
  write: (bytes: Uint8Array) => void,
): PageSizes {
  const sizes: PageSizes = { dictionaryBytes: 0, dataBytes: [], compressedBytes: 0, uncompressedBytes: 0 };
  const writeBody = (type: number, count: number): number => {
    const plain = body.written;
    const compressed = BLOCK_CODECS[chunk.compression].compress(plain);
    const { length } = compressed;
    writeHeader({ type, count, length }, encoding.name);
    write(header.written);
    write(compressed);
    freeCompressed(compressed, plain);
    sizes.compressedBytes += header.length + length;
    sizes.uncompressedBytes += header.length + body.length;
    return header.length + length;
  };
  if (encoding.dictionary) {
    writeDictionary(body.clear(), chunk.values, encoding.dictionary);
    sizes.dictionaryBytes = writeBody(DICTIONARY_PAGE, encoding.dictionary.size);
  }
  for (const page of chunk.pages) {
    body.clear();
    writeLevels(chunk, page);
    writeValues(chunk.values, page.values, encoding);
    sizes.dataBytes.push(writeBody(DATA_PAGE, page.slots.to - page.slots.from));
  }
  return sizes;
}

function writeHeader(page: { type: number; count: number; length: number }, encoding: Encoding): void {
  const thrift = new ThriftWriter(header.clear());
  thrift.i32(1, page.type);
  thrift.i32(2, body.length);
  thrift.i32(3, page.length);
  thrift.struct(page.type === DATA_PAGE ? 5 : 7, () => {
    thrift.i32(1, page.count);
    thrift.i32(2, ENCODINGS[encoding]);
    // A data page also names the encodings of its definition and repetition levels.
    if (page.type === DATA_PAGE) for (const id of [3, 4]) thrift.i32(id, ENCODINGS.RLE);
  });
  thrift.endStruct();
}

function writeLevels({ data, values: { leaf } }: Chunk, { slots, values }: Page): void {
  const { maxRepetition, maxDefinition } = leaf;
  const count = slots.to - slots.from;
  if (maxRepetition > 0)
    withLength(() => writeHybrid(body, data.repetitions.all, slots, bitWidth(maxRepetition)));
  withLength(() => {
    if (values.to - values.from === count) writeRun(body, maxDefinition, count, bitWidth(maxDefinition));
    else writeHybrid(body, data.definitions.all, slots, bitWidth(maxDefinition));
  });
}

function withLength(write: () => void): void {
  const start = body.length;
  body.int32(0);
  write();
  body.view.setInt32(start, body.length - start - 4, true);
}

function writeValues(values: Values, span: Span, { name, dictionary }: ChunkEncoding): void {
  const { leaf, plain, starts } = values;
  if (dictionary) {
    const width = Math.max(1, bitWidth(dictionary.size - 1));
    body.byte(width);
    writeHybrid(body, dictionary.indexes, span, width);
  } else if (name === 'DELTA_BINARY_PACKED') writeDeltaIntegers(body, plain, span, leaf.width);
  else if (name === 'DELTA_BYTE_ARRAY') writeDeltaByteArrays(body, values, span);
  else if (leaf.type === 'BOOLEAN') writeBooleans(plain.view, span);
  else body.copy(plain, intAt(starts, span.from), intAt(starts, span.to) - intAt(starts, span.from));
}

function writeBooleans(view: DataView, { from, to }: Span): void {
  for (let first = from; first < to; first += 8) {
    let byte = 0;
    for (let bit = Math.min(8, to - first) - 1; bit >= 0; bit--)
      byte = (byte << 1) | view.getUint8(first + bit);
    body.byte(byte);
  }
}
