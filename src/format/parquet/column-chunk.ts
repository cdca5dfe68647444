import type { ColumnChunk, PageHeader } from 'hyparquet';
import type { ByteWriter } from 'hyparquet-writer';
import type { Compression } from '../../job/schema/format.ts';
import { BLOCK_CODECS } from '../block-codecs.ts';
import { library, newByteWriter } from '../libraries.ts';
import { PARQUET_CODECS } from './schema.ts';
import type { Leaf } from './shred.ts';

type PageFields = Omit<PageHeader, 'uncompressed_page_size' | 'compressed_page_size'>;

/** One data page of version 1, which every reader knows, after its dictionary if it has one. */
export function writeColumnChunk(file: ByteWriter, leaf: Leaf, compression: Compression): ColumnChunk {
  const { plain, dictionary, bounds, nanCount } = leaf.values.encode();
  const start = file.offset;
  let savedBytes = 0;
  const writePage = (fields: PageFields, body: Uint8Array): void => {
    const packed = BLOCK_CODECS[compression].compress(body);
    const sizes = { uncompressed_page_size: body.length, compressed_page_size: packed.length };
    library('hyparquet-writer/src/datapage.js').writePageHeader(file, { ...fields, ...sizes });
    file.appendBytes(packed);
    savedBytes += body.length - packed.length;
  };

  const page = levelsOf(leaf);
  if (dictionary) {
    const header = { num_values: dictionary.size, encoding: 'PLAIN_DICTIONARY' } as const;
    writePage({ type: 'DICTIONARY_PAGE', dictionary_page_header: header }, plain);
    page.appendUint8(bitWidth(dictionary.size));
    writeRuns(page, dictionary.indexes, dictionary.size);
  } else page.appendBytes(plain);
  const dataStart = file.offset;
  const [encoding, count] = [dictionary ? 'PLAIN_DICTIONARY' : 'PLAIN', leaf.definitions.length] as const;
  const levels = { definition_level_encoding: 'RLE', repetition_level_encoding: 'RLE' } as const;
  writePage(
    { type: 'DATA_PAGE', data_page_header: { num_values: count, encoding, ...levels } },
    page.getBytes(),
  );

  const statistics = {
    min_value: bounds?.[0],
    max_value: bounds?.[1],
    null_count: BigInt(leaf.nulls),
    nan_count: nanCount,
  };
  return {
    // Deprecated: zero says that the metadata is in the footer alone.
    file_offset: 0n,
    meta_data: {
      type: leaf.element.type ?? 'BYTE_ARRAY',
      encodings: [encoding, 'RLE'],
      path_in_schema: leaf.path,
      codec: PARQUET_CODECS[compression],
      num_values: BigInt(count),
      total_compressed_size: BigInt(file.offset - start),
      total_uncompressed_size: BigInt(file.offset - start + savedBytes),
      data_page_offset: BigInt(dataStart),
      dictionary_page_offset: dictionary && BigInt(start),
      statistics,
    },
  };
}

function levelsOf({ repetitions, repetition, definitions, definition }: Leaf): ByteWriter {
  const page = newByteWriter();
  const writeLevels = (levels: Int32Array, highest: number): void => {
    const runs = newByteWriter();
    writeRuns(runs, levels, highest);
    page.appendUint32(runs.offset);
    page.appendBytes(runs.getBytes());
  };
  if (repetition > 0) writeLevels(repetitions.all, repetition);
  writeLevels(definitions.all, definition);
  return page;
}

function writeRuns(writer: ByteWriter, numbers: Int32Array, highest: number): void {
  library('hyparquet-writer/src/encoding.js').writeRleBitPackedHybrid(writer, numbers, bitWidth(highest));
}

function bitWidth(highest: number): number {
  return 32 - Math.clz32(highest);
}
