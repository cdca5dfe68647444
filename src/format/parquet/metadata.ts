import type { Compression } from '../../job/schema/format.ts';
import type { ChunkSummary } from './column-chunk.ts';
import { PAGE_INDEX_FIELD } from './footer.ts';
import { ENCODINGS } from './pages.ts';
import { PARQUET_CODECS, PHYSICAL_TYPES } from './schema.ts';
import { Bytes } from '../scratch.ts';
import { BINARY, FALSE, I32, I64, STRUCT, ThriftWriter, TRUE } from './thrift.ts';

// The numbers of the fields in this file are those of parquet.thrift, and each function writes one of its structs.

const NO_BYTES = new Uint8Array();
const UNORDERED = 0;

export interface RowGroupSummary {
  readonly compression: Compression;
  readonly chunks: readonly ChunkSummary[];
  readonly rowCount: number;
  readonly offset: number;
  /** Where the last chunk ends and the Bloom filters start. */
  readonly end: number;
}

const metadata = new Bytes();
const pageIndex = new Bytes();

/** Gives Thrift's RowGroup in the form that `Footer` keeps. The result is valid until the next call. */
export function rowGroupMetadata(group: RowGroupSummary): Uint8Array {
  const { chunks, rowCount, offset, end } = group;
  const thrift = new ThriftWriter(metadata.clear());
  thrift.list(1, STRUCT, chunks.length);
  for (const chunk of chunks) thrift.structItem(() => writeColumnChunk(thrift, chunk, group));
  thrift.i64(
    2,
    chunks.reduce((sum, { sizes }) => sum + sizes.uncompressedBytes, 0),
  );
  thrift.i64(3, rowCount);
  thrift.i64(5, offset);
  thrift.i64(6, end - offset);
  thrift.endStruct();
  return metadata.written;
}

function writeColumnChunk(thrift: ThriftWriter, chunk: ChunkSummary, group: RowGroupSummary): void {
  // This deprecated offset is zero when the chunk's metadata is only in the footer.
  thrift.i64(2, 0);
  thrift.struct(3, () => writeColumnMetaData(thrift, chunk, group));
  const index = new ThriftWriter(pageIndex.clear());
  index.structItem(() => writeOffsetIndex(index, chunk));
  if (chunk.pages.every(({ bounds, hasOnlyNulls }) => hasOnlyNulls || bounds))
    index.structItem(() => writeColumnIndex(index, chunk));
  thrift.binary(PAGE_INDEX_FIELD, pageIndex.written);
}

function writeColumnMetaData(thrift: ThriftWriter, chunk: ChunkSummary, group: RowGroupSummary): void {
  const { leaf, offset, sizes, bloomFilter } = chunk;
  thrift.i32(1, PHYSICAL_TYPES[leaf.type].id);
  thrift.list(2, I32, 2);
  thrift.integerItem(ENCODINGS[chunk.encoding]);
  thrift.integerItem(ENCODINGS.RLE);
  thrift.list(3, BINARY, leaf.path.length);
  for (const name of leaf.path) thrift.binaryItem(name);
  thrift.i32(4, PARQUET_CODECS[group.compression].id);
  thrift.i64(5, chunk.slotCount);
  thrift.i64(6, sizes.uncompressedBytes);
  thrift.i64(7, sizes.compressedBytes);
  thrift.i64(9, offset + sizes.dictionaryBytes);
  if (sizes.dictionaryBytes > 0) thrift.i64(11, offset);
  thrift.struct(12, () => writeStatistics(thrift, chunk));
  if (!bloomFilter) return;
  thrift.i64(14, group.end + bloomFilter.from);
  thrift.i32(15, bloomFilter.to - bloomFilter.from);
}

function writeStatistics(thrift: ThriftWriter, { nullCount, nanCount, bounds }: ChunkSummary): void {
  thrift.i64(3, nullCount);
  if (bounds) {
    const [min, max] = bounds;
    thrift.binary(5, max.bytes);
    thrift.binary(6, min.bytes);
    thrift.boolean(7, max.isExact);
    thrift.boolean(8, min.isExact);
  }
  thrift.i64(9, nanCount);
}

function writeOffsetIndex(thrift: ThriftWriter, { pages, offset, sizes }: ChunkSummary): void {
  let pageOffset = offset + sizes.dictionaryBytes;
  thrift.list(1, STRUCT, pages.length);
  sizes.dataBytes.forEach((bytes, page) => {
    thrift.structItem(() => {
      thrift.i64(1, pageOffset);
      thrift.i32(2, bytes);
      thrift.i64(3, pages[page]?.firstRow);
    });
    pageOffset += bytes;
  });
}

function writeColumnIndex(thrift: ThriftWriter, { pages }: ChunkSummary): void {
  thrift.list(1, TRUE, pages.length);
  for (const { hasOnlyNulls } of pages) thrift.out.byte(hasOnlyNulls ? TRUE : FALSE);
  thrift.list(2, BINARY, pages.length);
  for (const { bounds } of pages) thrift.binaryItem(bounds?.[0].bytes ?? NO_BYTES);
  thrift.list(3, BINARY, pages.length);
  for (const { bounds } of pages) thrift.binaryItem(bounds?.[1].bytes ?? NO_BYTES);
  thrift.i32(4, UNORDERED);
  thrift.list(5, I64, pages.length);
  for (const { nullCount } of pages) thrift.integerItem(nullCount);
}
