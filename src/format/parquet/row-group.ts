import { BLOCK_BYTES, type HeldBytes } from '../../platform/blocks.ts';
import { type Sink, writeColumnChunk } from './column-chunk.ts';
import type { Footer } from './footer.ts';
import type { Layout } from './layout.ts';
import { rowGroupMetadata } from './metadata.ts';
import { Bytes, intAt, Ints } from '../scratch.ts';
import { clearShredded, shred, shreddedBytes, skipFields } from './shred.ts';

// Rows are shredded in batches that stay in the processor's cache while each column is taken from them.
const BATCH_BYTES = 128 * 1024;
const BATCH_ROWS = 1024;
/** A small number in a list takes eight times the room once it is shredded, so this also ends a row group. */
const MAX_SHREDDED_BYTES = 20 * 2 ** 20;

/** Rows as `binaryRow` writes them, in whole blocks of the pool, with the place at which each ends. */
export interface Rows {
  readonly held: HeldBytes;
  readonly ends: Ints;
}

const batch = new Bytes();
const batchStarts = new Ints();
const bloomFilters = new Bytes();

/** Appends the rows to the file, as one row group unless that would take too much memory. */
export function writeRowGroups(sink: Sink, footer: Footer, layout: Layout, rows: Rows): void {
  for (let row = 0; row < rows.ends.length;) {
    const first = row;
    clearShredded(layout.leaves);
    do {
      row = loadBatch(rows, row);
      shred(layout.fields, batch, batchStarts);
    } while (row < rows.ends.length && shreddedBytes(layout.leaves) < MAX_SHREDDED_BYTES);
    footer.add(writeShredded(sink, layout, row - first), row - first);
  }
}

/** Finds where each row ends, which a checkpoint does not store. */
export function findRowEnds({ fields }: Layout, rows: Uint8Array, count: number, ends: Ints): void {
  const view = new DataView(rows.buffer, rows.byteOffset, rows.length);
  for (let row = 0, at = 0; row < count; row++) ends.push((at = skipFields(fields, view, at)));
}

/** Copies the next rows into `batch`, and gives the number of the row after them. */
function loadBatch({ held, ends }: Rows, first: number): number {
  const start = first === 0 ? 0 : intAt(ends.all, first - 1);
  const last = Math.min(first + BATCH_ROWS, ends.length);
  let row = first;
  let end = start;
  batchStarts.clear();
  for (; row < last && end - start < BATCH_BYTES; row++) {
    batchStarts.push(end - start);
    end = intAt(ends.all, row);
  }
  batch.clear().reserve(end - start);
  const firstBlock = Math.floor(start / BLOCK_BYTES);
  held.chunks.slice(firstBlock, Math.ceil(end / BLOCK_BYTES)).forEach((block, index) => {
    const blockStart = (firstBlock + index) * BLOCK_BYTES;
    batch.append(block.subarray(Math.max(0, start - blockStart), end - blockStart));
  });
  return row;
}

/** Bloom filters follow their row group, because keeping them for the end would make each checkpoint store them. */
function writeShredded(sink: Sink, layout: Layout, rowCount: number): Uint8Array {
  const offset = sink.bytes;
  bloomFilters.clear();
  const chunks = layout.leaves.map((leaf) => writeColumnChunk(sink, leaf, layout, bloomFilters));
  const end = sink.bytes;
  sink.write(bloomFilters.bytes, 0, bloomFilters.length);
  return rowGroupMetadata({ compression: layout.compression, chunks, rowCount, offset, end });
}
