import { z } from 'zod';
import { InputError } from '../../platform/errors.ts';
import { COLUMN_NAME, parseColumnType, repeatedName, SCALARS, TYPE_HELP } from '../column-types.ts';
import { HOST, matches, type Rule, secretName, text, withRules } from './rules.ts';
import { FIELD_PATH, timeZoneSchema } from './layout.ts';
import { parquetSettingsSchema } from './parquet.ts';

export const KAFKA_FIELDS = ['key', 'headers', 'topic', 'partition', 'offset', 'timestamp'] as const;
export type KafkaField = (typeof KAFKA_FIELDS)[number];

const MAX_FIELDS = 500;

// A regular expression cannot count brackets, so the API server checks only a type's first word.
const columnType = text(1200, {
  cel: String.raw`self.matches("(?i)^ *((${[...SCALARS.keys()].join('|')}) *$|decimal *\\(|(array|map|struct) *<)")`,
  message: TYPE_HELP,
}).superRefine((type, context) => {
  try {
    parseColumnType(type);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    context.addIssue({ code: 'custom', message: error.message });
  }
});

const field = z.strictObject({
  name: text(
    128,
    matches(COLUMN_NAME, 'write letters, digits and underscores, and put any other name into from'),
  ).describe("The column's name."),
  type: columnType.describe('Such as long, timestamp, decimal(10,2), array<string> or struct<a:int,b:date>.'),
  from: text(200, matches(new RegExp(`^${FIELD_PATH}$`), 'write names with dots between, such as user.id'))
    .optional()
    .describe('Where the value has it, such as user.id. When absent: under name.'),
  required: z.boolean().optional().describe('A record that lacks it is bad. Otherwise the cell is null.'),
  unit: z
    .enum(['s', 'ms', 'us', 'ns'])
    .optional()
    .describe('What a number counts when it stands for a time. When absent: told from its size.'),
});

const registry = z.strictObject({
  url: text(
    500,
    matches(
      new RegExp(`^https?://${HOST}(:[0-9]{1,5})?(/[A-Za-z0-9._~%/:-]*)?$`),
      'write a URL with no login in it, such as https://registry:8081',
    ),
  ).describe('A Confluent-compatible schema registry.'),
  secretName: secretName
    .optional()
    .describe('A Secret with username and password, ca.crt, or tls.crt and tls.key, as the registry needs.'),
});

const csv = z.strictObject({
  delimiter: z.enum([',', ';', '|', '\t']).optional().describe('What separates cells. When absent: a comma.'),
  header: z.boolean().optional().describe("Starts each file with the columns' names. When absent: true."),
  escapeFormulas: z
    .boolean()
    .optional()
    .describe("Puts ' before text that a spreadsheet would run as a formula. When absent: true."),
});

const fields = z.strictObject({
  type: z
    .enum(['lines', 'json', 'csv', 'avro', 'parquet'])
    .default('lines')
    .describe("The files' format. lines writes each record's value as it is, then a newline."),
  compression: z
    .enum(['none', 'gzip', 'zstd', 'snappy'])
    .optional()
    .describe('How files are compressed. When absent: snappy for parquet, else none.'),
  input: z
    .enum(['bytes', 'text', 'json', 'registry'])
    .optional()
    .describe(
      'What values are. When absent: registry if one is set, else bytes for lines and json for the rest.',
    ),
  registry: registry.optional().describe('Where the schemas of Avro and JSON Schema values are.'),
  fields: z
    .array(field)
    .min(1)
    .max(MAX_FIELDS)
    .optional()
    .describe("The columns. When absent: those of each value's Avro schema, or for json the whole value."),
  kafkaFields: z
    .array(z.enum(KAFKA_FIELDS))
    .min(1)
    .max(KAFKA_FIELDS.length)
    .optional()
    .describe("Kafka's own fields to add, as the columns kafka_key, kafka_offset and so on."),
  envelope: z
    .boolean()
    .optional()
    .describe(
      'Puts the value in the column value, beside key, offset and the other kafkaFields (by default all).',
    ),
  keyType: z
    .enum(['string', 'bytes'])
    .optional()
    .describe("The type of the key's column. When absent: string."),
  headerType: z
    .enum(['string', 'bytes'])
    .optional()
    .describe("The type of headers' values. When absent: string."),
  timeZone: timeZoneSchema
    .optional()
    .describe('The zone of times that are written without one. When absent: partitioning.timeZone.'),
  tombstones: z
    .enum(['keep', 'drop', 'bad'])
    .optional()
    .describe('What becomes of a record with no value. When absent: keep for lines, else drop.'),
  onBadRecord: z
    .enum(['stall', 'errors'])
    .optional()
    .describe('errors writes a record that cannot be read under _errors/, and goes on. When absent: stall.'),
  csv: csv.optional().describe('The dialect of csv files.'),
  parquet: parquetSettingsSchema.optional().describe('How parquet files are encoded.'),
});

export type FormatSpec = z.output<typeof fields>;

const CEL_IS_WHOLE = `(has(self.input) && self.input in ['bytes', 'text'])`;
const isWhole = ({ input }: FormatSpec): boolean => input === 'bytes' || input === 'text';
const COLUMN_OPTIONS = ['fields', 'kafkaFields', 'envelope', 'keyType', 'headerType'] as const;

const RULES: Rule<FormatSpec>[] = [
  {
    cel: `!has(self.compression) || self.compression != 'snappy' || self.type in ['avro', 'parquet']`,
    holds: ({ type, compression }) => compression !== 'snappy' || type === 'avro' || type === 'parquet',
    message: 'only avro and parquet have snappy; write none, gzip or zstd',
    field: 'compression',
  },
  {
    cel: `self.type != 'lines' || !(${COLUMN_OPTIONS.map((name) => `has(self.${name})`).join(' || ')})`,
    holds: (format) => format.type !== 'lines' || COLUMN_OPTIONS.every((name) => format[name] === undefined),
    message: `lines has no columns; write json, csv, avro or parquet, or remove ${COLUMN_OPTIONS.join(', ')}`,
    field: 'type',
  },
  {
    cel: `!has(self.input) || (self.input == 'registry') == has(self.registry)`,
    holds: ({ input, registry }) =>
      input === undefined || (input === 'registry') === (registry !== undefined),
    message: 'input: registry and format.registry go together; set both or neither',
    field: 'input',
  },
  {
    // The API server also tries the rule on the default, {}, which has no type yet.
    cel: `!has(self.type) || self.type in ['lines', 'json'] || has(self.fields) || has(self.registry) || ${CEL_IS_WHOLE}`,
    holds: (format) =>
      ['lines', 'json'].includes(format.type) || Boolean(format.fields ?? format.registry) || isWhole(format),
    message: 'name the columns here, or set registry, or set input to bytes or text',
    field: 'fields',
  },
  {
    cel: `!has(self.fields) || !${CEL_IS_WHOLE}`,
    holds: (format) => !format.fields || !isWhole(format),
    message: 'bytes and text have no fields; remove them, or write input: json',
    field: 'fields',
  },
  {
    cel: `!has(self.csv) || self.type == 'csv'`,
    holds: ({ type, csv }) => !csv || type === 'csv',
    message: 'write type: csv, or remove this',
    field: 'csv',
  },
  {
    cel: `!has(self.parquet) || self.type == 'parquet'`,
    holds: ({ type, parquet }) => !parquet || type === 'parquet',
    message: 'write type: parquet, or remove this',
    field: 'parquet',
  },
  {
    cel: `self.type == 'lines' || !has(self.tombstones) || self.tombstones != 'keep' || has(self.kafkaFields) || (has(self.envelope) && self.envelope)`,
    holds: (format) =>
      format.type === 'lines' || format.tombstones !== 'keep' || kafkaColumns(format).length > 0,
    message: 'a tombstone would be a row of nothing; add kafkaFields, such as [key]',
    field: 'tombstones',
  },
];

export const formatSchema = withRules(fields, ...RULES)
  .superRefine((format, context) => {
    // Too costly for the API server.
    const added = format.envelope ? [] : kafkaColumns(format).map(({ name }) => name);
    const repeated = repeatedName([...(format.fields ?? []).map(({ name }) => name), ...added]);
    if (repeated !== undefined)
      context.addIssue({ code: 'custom', message: `two columns are named ${repeated}`, path: ['fields'] });
  })
  // The API server cannot give a default that depends on another field.
  .overwrite((format) => ({ ...format, compression: compressionOf(format) }));

export type Compression = NonNullable<FormatSpec['compression']>;

export function compressionOf({ type, compression }: Pick<FormatSpec, 'type' | 'compression'>): Compression {
  return compression ?? (type === 'parquet' ? 'snappy' : 'none');
}

export function kafkaColumns({
  kafkaFields,
  envelope,
}: Pick<FormatSpec, 'kafkaFields' | 'envelope'>): { field: KafkaField; name: string }[] {
  const chosen = new Set(kafkaFields ?? (envelope ? KAFKA_FIELDS : []));
  return [...chosen].map((field) => ({ field, name: envelope ? field : `kafka_${field}` }));
}
