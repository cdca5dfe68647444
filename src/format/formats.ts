import type { Format } from '../checkpoint/writer-config.ts';
import type { Column } from '../job/column-types.ts';
import type { BlockPool, ByteSink } from '../platform/blocks.ts';
import type { Semaphore } from '../platform/concurrency.ts';
import { avroHeader, syncMarker } from './avro/container.ts';
import { AvroEncoder } from './avro/encoder.ts';
import { Compressor } from './compression.ts';
import type { Encoder } from './encoder.ts';
import type { Codecs } from './frame-codecs.ts';
import { LinesEncoder } from './lines.ts';
import { ParquetEncoder } from './parquet/encoder.ts';
import { type Payload, payloadOf } from './record.ts';
import { csvHeader } from './rows/text-row.ts';

const MAX_FRAME_BYTES = 2 ** 20;

/** The variant of the files under `_errors/`. */
export const ERRORS = 'errors';

const FILE_TYPES = {
  lines: { extension: '.txt', contentType: 'text/plain' },
  json: { extension: '.json', contentType: 'application/x-ndjson' },
  csv: { extension: '.csv', contentType: 'text/csv' },
  avro: { extension: '.avro', contentType: 'application/avro' },
  parquet: { extension: '.parquet', contentType: 'application/vnd.apache.parquet' },
  // These files do not end in .json, so that a query on **/*.json leaves them out.
  [ERRORS]: { extension: '.jsonl', contentType: 'application/x-ndjson' },
};

const WRAPPERS = {
  gzip: { extension: '.gz', contentType: 'application/gzip' },
  zstd: { extension: '.zst', contentType: 'application/zstd' },
};

/** How one file is encoded. */
export interface FileFormat extends Omit<Format, 'type'> {
  readonly type: keyof typeof FILE_TYPES;
}

export interface EncoderResources {
  readonly codecs: Codecs;
  readonly pool: BlockPool;
  readonly threads: Semaphore;
  readonly maxFileBytes: number;
}

export interface EncoderTarget {
  readonly key: string;
  readonly sink: ByteSink & { readonly bytes: number };
  /** A new file starts from its columns, and a resumed one from the encoder state that a checkpoint stored. */
  readonly start: { readonly columns: readonly Column[] } | { readonly encoderState: Uint8Array };
}

export function fileFormat(file: { recipe: { format: Format }; variant?: string | undefined }): FileFormat {
  return file.variant === ERRORS ? { type: ERRORS, compression: 'none' } : file.recipe.format;
}

export function fileType(format: FileFormat): { readonly extension: string; readonly contentType: string } {
  const [plain, codec] = [FILE_TYPES[format.type], wrappingCodec(format)];
  return codec ? { ...WRAPPERS[codec], extension: plain.extension + WRAPPERS[codec].extension } : plain;
}

/** Gives the header line of a CSV file, or nothing if the format has none. */
export function headingOf(format: FileFormat, columns: readonly Column[]): Payload | undefined {
  if (format.type !== 'csv' || format.csv?.header === false) return undefined;
  return payloadOf(Buffer.from(csvHeader(columns, format)));
}

export function createEncoder(
  format: FileFormat,
  target: EncoderTarget,
  resources: EncoderResources,
): Encoder {
  const { key, sink, start } = target;
  const options = { ...resources, compression: format.compression, parquet: format.parquet };
  if (format.type === 'parquet') {
    return 'encoderState' in start
      ? ParquetEncoder.resume(sink, start.encoderState, options)
      : new ParquetEncoder(sink, start.columns, options);
  }
  if (format.type === 'avro') {
    const sync = syncMarker(key);
    const header = 'columns' in start && avroHeader(start.columns, format.compression, sync);
    if (header) sink.write(header, 0, header.length);
    return new AvroEncoder(sink, { ...options, sync });
  }
  const encoder = new LinesEncoder(compressed(format, sink, resources));
  const heading = 'columns' in start && headingOf(format, start.columns);
  if (heading) encoder.append(heading);
  return encoder;
}

function compressed(format: FileFormat, sink: ByteSink, resources: EncoderResources): ByteSink {
  const { codecs, pool, threads, maxFileBytes } = resources;
  const codec = wrappingCodec(format);
  // A file's size is known only after each frame, so a frame must not be larger than the file may be.
  const frameBytes = Math.min(MAX_FRAME_BYTES, maxFileBytes);
  return codec ? new Compressor(sink, { codec: codecs[codec], frameBytes, pool, threads }) : sink;
}

/** Gives the codec that compresses a file as a whole. Avro and Parquet have none, since they compress inside. */
function wrappingCodec({ type, compression }: FileFormat): keyof Codecs | undefined {
  const isText = type !== 'avro' && type !== 'parquet';
  return isText && (compression === 'gzip' || compression === 'zstd') ? compression : undefined;
}
