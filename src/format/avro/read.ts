import type { ColumnType } from '../../job/column-types.ts';
import { ABSENT } from '../rows/binary-row.ts';
import { ChunkReader, type StoredFile } from '../stored-file.ts';
import { AvroReader } from './binary.ts';
import { AVRO_CODECS, avroHeader, syncMarker } from './container.ts';

/** A block starts with two varints, which are its number of rows and its size. */
const MAX_BLOCK_START_BYTES = 20;

/** Gives each row of one of our Avro files, as `binaryRow` wrote it. */
export async function avroRows(file: StoredFile, take: (row: Uint8Array) => void): Promise<void> {
  const { key, columns, compression, open } = file;
  const chunks = new ChunkReader(open());
  const sync = syncMarker(key);
  const header = avroHeader(columns, compression, sync);
  if (!header.equals(await chunks.take(header.length))) throw new Error('it has another header');
  const row = { kind: 'struct', fields: columns } as const;
  while ((await chunks.peek(1)).length > 0) {
    const start = new AvroReader(await chunks.peek(MAX_BLOCK_START_BYTES));
    const [count, size] = [start.int(), start.int()];
    await chunks.take(start.at);
    const reader = new AvroReader(Buffer.from(AVRO_CODECS[compression].decompress(await chunks.take(size))));
    for (let left = count; left > 0; left--) {
      const from = reader.at;
      skip(reader, row);
      take(reader.bytes.subarray(from, reader.at));
    }
    if (reader.leftBytes > 0 || !sync.equals(await chunks.take(sync.length)))
      throw new Error('a block does not end where it should');
  }
}

function skip(reader: AvroReader, type: ColumnType): void {
  if (type.kind === 'struct') for (const field of type.fields) skipOptional(reader, field.type);
  else if ('of' in type) skipItems(reader, type.kind, type.of);
  else if (type.kind === 'float' || type.kind === 'double') reader[type.kind]();
  else if (['string', 'bytes', 'decimal'].includes(type.kind)) reader.binary();
  else reader.long();
}

function skipItems(reader: AvroReader, kind: 'array' | 'map', type: ColumnType): void {
  for (let count = reader.blockCount(); count > 0; count = reader.blockCount()) {
    for (let left = count; left > 0; left--) {
      if (kind === 'map') reader.binary();
      skipOptional(reader, type);
    }
  }
}

function skipOptional(reader: AvroReader, type: ColumnType): void {
  if (reader.byte() !== ABSENT) skip(reader, type);
}
