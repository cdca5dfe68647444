import { z } from 'zod';
import { compressionOf, KAFKA_FIELDS } from '../job/schema/format.ts';
import type { Job } from '../job/job.ts';
import { count } from './stored-json.ts';

const fieldSchema = z.object({
  name: z.string(),
  type: z.string(),
  from: z.string().optional(),
  required: z.boolean().optional(),
  unit: z.enum(['s', 'ms', 'us', 'ns']).optional(),
});

/** What an absent field means is part of the stored format. */
const formatSchema = z.object({
  type: z.enum(['lines', 'json', 'csv', 'avro', 'parquet']),
  compression: z.enum(['none', 'gzip', 'zstd', 'snappy']),
  input: z.enum(['bytes', 'text', 'json', 'registry']).optional(),
  fields: z.array(fieldSchema).optional(),
  kafkaFields: z.array(z.enum(KAFKA_FIELDS)).optional(),
  envelope: z.boolean().optional(),
  keyType: z.enum(['string', 'bytes']).optional(),
  headerType: z.enum(['string', 'bytes']).optional(),
  timeZone: z.string().optional(),
  tombstones: z.enum(['keep', 'drop', 'bad']).optional(),
  csv: z
    .object({
      delimiter: z.string().optional(),
      header: z.boolean().optional(),
      escapeFormulas: z.boolean().optional(),
    })
    .optional(),
  parquet: z
    .object({ bloomFilters: z.array(z.string()).optional(), deltaEncoding: z.boolean().optional() })
    .optional(),
});

/** All that decides a file's contents, given its ranges: a rebuild follows it and not the current spec. */
export const writerConfigSchema = z.object({
  source: z.string(),
  isolation: z.enum(['read_committed', 'read_uncommitted']),
  format: formatSchema,
  partitioning: z.object({ layout: z.string(), timeFrom: z.string(), timeZone: z.string() }),
  /** The ids that the registry lacked while the file was open. Their records stay bad, whatever it has later. */
  unknownSchemas: z.array(count).optional(),
});

export type WriterConfig = z.output<typeof writerConfigSchema>;
export type Format = WriterConfig['format'];
export type Partitioning = WriterConfig['partitioning'];

/** Exactly as it reads back from storage, so that it can be compared with a stored one. */
export function writerConfigOf({ format, partitioning, isolation }: Job, source: string): WriterConfig {
  const input = format.registry ? 'registry' : format.input;
  const resolved = { ...format, compression: compressionOf(format), input };
  return writerConfigSchema.parse(
    JSON.parse(JSON.stringify({ source, isolation, format: resolved, partitioning })),
  );
}
