import { BlockBuffer, type BlockPool, type HeldBytes } from '../../platform/blocks.ts';
import { free } from '../../platform/memory.ts';
import type { Sink } from './column-chunk.ts';
import type { Layout } from './layout.ts';
import { Bytes } from '../scratch.ts';
import { STRUCT, ThriftReader, ThriftWriter } from './thrift.ts';

export const MAGIC = Buffer.from('PAR1');
const CREATED_BY = Buffer.from('oss-sink-operator version 0.1.0');

/**
 * A page index belongs at the end of the file, so its place is unknown while the file is open. Until then, each
 * ColumnChunk holds its OffsetIndex and then its ColumnIndex in this field, which Parquet reserves for extensions.
 * The stored footer thus stays valid Parquet, with which a version that knows no page index can finish the file.
 * This is part of the stored format.
 */
export const PAGE_INDEX_FIELD = 32_767;

/** The places of a chunk's `PAGE_INDEX_FIELD` within the row groups' metadata. */
interface HeldIndex {
  readonly fieldStart: number;
  readonly offsetIndexStart: number;
  readonly columnIndexStart: number;
  readonly end: number;
}

const out = new Bytes();

/** The footer of an open file. Adding a row group only appends bytes, and the rest is written when needed. */
export class Footer {
  readonly #layout: Layout;
  readonly #groups: BlockBuffer;
  #groupCount = 0;
  #rowCount = 0;

  constructor(layout: Layout, pool: BlockPool) {
    this.#layout = layout;
    this.#groups = new BlockBuffer(pool);
  }

  get bytes(): number {
    return this.#groups.length;
  }

  add(metadata: Uint8Array, rowCount: number): void {
    this.#groups.write(metadata, 0, metadata.length);
    this.#groupCount++;
    this.#rowCount += rowCount;
  }

  /** Takes the row groups from what `share` gave, in this version or an earlier one. */
  restore(stored: Uint8Array): void {
    if (stored.length === 0) return;
    const reader = new ThriftReader(stored);
    const addGroup = (): void => {
      const start = reader.at;
      reader.struct();
      this.add(stored.subarray(start, reader.at), 0);
    };
    reader.struct((id) => {
      if (id === 3) this.#rowCount = reader.integer();
      if (id === 4) reader.list(addGroup);
      return id === 3 || id === 4;
    });
  }

  /** Gives Thrift's FileMetaData for the row groups so far, or no bytes if there are none. */
  share(): HeldBytes {
    const groups = this.#groups.share();
    if (this.#groupCount === 0) return groups;
    this.#writeStart(out.clear());
    const start = Buffer.from(out.written);
    this.#writeEnd(out.clear());
    const end = Buffer.from(out.written);
    return {
      chunks: [start, ...groups.chunks, end],
      length: start.length + groups.length + end.length,
      release: () => groups.release(),
    };
  }

  /** Ends the file with the column indexes, the offset indexes and the footer that points at them. */
  finish(sink: Sink): void {
    const groups = this.#groups.copy();
    const held = heldIndexes(groups);
    // Some readers fail if only some row groups have a page index, as when an earlier version wrote the others.
    const isIndexed = held.length === this.#groupCount * this.#layout.leaves.length;
    out.clear();
    let columnIndexAt = sink.bytes;
    if (isIndexed) for (const index of held) out.append(groups.subarray(index.columnIndexStart, index.end));
    let offsetIndexAt = sink.bytes + out.length;
    if (isIndexed)
      for (const index of held) out.append(groups.subarray(index.offsetIndexStart, index.columnIndexStart));

    const footerAt = out.length;
    this.#writeStart(out);
    let copied = 0;
    for (const index of held) {
      out.append(groups.subarray(copied, index.fieldStart));
      copied = index.end;
      if (isIndexed) writeIndexPlaces(index, offsetIndexAt, columnIndexAt);
      offsetIndexAt += index.columnIndexStart - index.offsetIndexStart;
      columnIndexAt += index.end - index.columnIndexStart;
    }
    out.append(groups.subarray(copied));
    free(groups);
    this.#writeEnd(out);
    out.int32(out.length - footerAt);
    out.append(MAGIC);
    sink.write(out.bytes, 0, out.length);
  }

  clear(): void {
    this.#groups.clear();
    this.#groupCount = this.#rowCount = 0;
  }

  /** Writes the fields of FileMetaData up to the start of its list of row groups. */
  #writeStart(bytes: Bytes): void {
    bytes.append(this.#layout.footerStart);
    const thrift = new ThriftWriter(bytes, 2);
    thrift.i64(3, this.#rowCount);
    thrift.list(4, STRUCT, this.#groupCount);
  }

  /** Readers trust the statistics only if the footer says that each column is ordered as its type defines. */
  #writeEnd(bytes: Bytes): void {
    const { length } = this.#layout.leaves;
    const thrift = new ThriftWriter(bytes, 4);
    thrift.binary(6, CREATED_BY);
    thrift.list(7, STRUCT, length);
    for (let leaf = 0; leaf < length; leaf++) thrift.structItem(() => thrift.struct(1));
    thrift.endStruct();
  }
}

/** Continues a ColumnChunk after its third field. */
function writeIndexPlaces(index: HeldIndex, offsetIndexAt: number, columnIndexAt: number): void {
  const thrift = new ThriftWriter(out, 3);
  thrift.i64(4, offsetIndexAt);
  thrift.i32(5, index.columnIndexStart - index.offsetIndexStart);
  if (index.end === index.columnIndexStart) return;
  thrift.i64(6, columnIndexAt);
  thrift.i32(7, index.end - index.columnIndexStart);
}

function heldIndexes(groups: Uint8Array): HeldIndex[] {
  const held: HeldIndex[] = [];
  const reader = new ThriftReader(groups);
  const readChunkField = (id: number, fieldStart: number): boolean => {
    if (id !== PAGE_INDEX_FIELD) return false;
    const length = reader.varint();
    const offsetIndexStart = reader.at;
    reader.struct();
    held.push({ fieldStart, offsetIndexStart, columnIndexStart: reader.at, end: offsetIndexStart + length });
    reader.at = offsetIndexStart + length;
    return true;
  };
  const readGroupField = (id: number): boolean => {
    if (id === 1) reader.list(() => reader.struct(readChunkField));
    return id === 1;
  };
  while (reader.at < groups.length) reader.struct(readGroupField);
  return held;
}
