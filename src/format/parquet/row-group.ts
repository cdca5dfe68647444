import type { RowGroup } from 'hyparquet';
import type { Column } from '../../job/column-types.ts';
import type { Compression } from '../../job/schema/format.ts';
import { library, newByteWriter } from '../libraries.ts';
import { writeColumnChunk } from './column-chunk.ts';
import { parquetSchema } from './schema.ts';
import { shred } from './shred.ts';

/** Longer minimums and maximums are cut short, so that the footer stays small. */
const STATISTIC_BYTES = 32;

/** Of Thrift's FileMetaData: the number of rows, and the row groups. */
interface FooterFields {
  readonly [field: `field_${number}`]: unknown;
  readonly field_3: bigint;
  readonly field_4: unknown[];
}

export interface RowGroupInput {
  readonly columns: readonly Column[];
  readonly compression: Compression;
  readonly rows: Buffer;
  /** Where in the file the group will start. */
  readonly offset: number;
  /** That of the groups before it; empty if there are none. */
  readonly footer: Buffer;
}

/** Gives the bytes to append, and the footer that would end the file after them. */
export function encodeRowGroup(input: RowGroupInput): { bytes: Uint8Array; footer: Uint8Array } {
  const { columns, compression, rows, offset, footer } = input;
  const { leaves, rowCount } = shred(columns, rows);
  const writer = newByteWriter(rows.length);
  writer.offset = offset;
  const chunks = leaves.map((leaf) => writeColumnChunk(writer, leaf, compression));
  const group: RowGroup = {
    columns: chunks,
    num_rows: BigInt(rowCount),
    total_byte_size: chunks.reduce(
      (sum, chunk) => sum + (chunk.meta_data?.total_uncompressed_size ?? 0n),
      0n,
    ),
    file_offset: BigInt(offset),
    total_compressed_size: BigInt(writer.offset - offset),
  };
  const own = footerOf(columns, group);
  return { bytes: writer.getBytes(), footer: footer.length === 0 ? own : joined(footer, own) };
}

function footerOf(columns: readonly Column[], group: RowGroup): Uint8Array {
  const writer = newByteWriter();
  const metadata = {
    version: 1,
    created_by: 'oss-sink-operator version 0.1.0',
    schema: parquetSchema(columns),
    num_rows: group.num_rows,
    row_groups: [group],
    metadata_length: 0,
  };
  library('hyparquet-writer/src/metadata.js').writeMetadata(writer, metadata, STATISTIC_BYTES);
  // Less the length that follows it.
  return writer.getBytes().subarray(0, -4);
}

/** Joins them as Thrift, so that a checkpoint holds Parquet's own format, and none of a library's. */
function joined(earlier: Uint8Array, later: Uint8Array): Uint8Array {
  const [first, second] = [fieldsOf(earlier), fieldsOf(later)];
  const writer = newByteWriter(earlier.length + later.length);
  library('hyparquet-writer/src/thrift.js').serializeTCompactProtocol(writer, {
    ...first,
    field_3: first.field_3 + second.field_3,
    field_4: [...first.field_4, ...second.field_4],
  });
  return writer.getBytes();
}

function fieldsOf(footer: Uint8Array): FooterFields {
  const view = new DataView(footer.buffer, footer.byteOffset, footer.length);
  return library('hyparquet/src/thrift.js').deserializeTCompactProtocol({ view, offset: 0 }) as FooterFields;
}
