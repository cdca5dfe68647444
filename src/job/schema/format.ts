import { z } from 'zod';
import { InputError } from '../../platform/errors.ts';
import { type Column, parseColumnType, repeatedName } from '../column-types.ts';
import { HOST, matches, type Rule, secretName, text, withRules } from './rules.ts';
import { parseProtoFile } from '../protobuf/schema.ts';
import { compileWhere } from '../where.ts';
import { columnSchema, fieldPathSchema } from './column.ts';
import { checkedBy, timeZoneSchema } from './layout.ts';
import { bloomFilterProblem, parquetSettingsSchema } from './parquet.ts';

export const KAFKA_FIELDS = ['key', 'headers', 'topic', 'partition', 'offset', 'timestamp'] as const;
export type KafkaField = (typeof KAFKA_FIELDS)[number];

export const CDC_FORMATS = ['debezium', 'canal', 'maxwell'] as const;
export type CdcFormat = (typeof CDC_FORMATS)[number];
export const INPUTS = ['bytes', 'text', 'json', 'registry', 'connect', 'protobuf'] as const;
export const KEY_TYPES = ['string', 'bytes', 'json', 'registry'] as const;

/** `cdc` puts these after a row's own columns. */
export const CDC_COLUMNS: readonly Column[] = [
  { name: 'cdc_op', type: { kind: 'string' } },
  { name: 'cdc_time', type: { kind: 'timestamp' } },
  { name: 'cdc_database', type: { kind: 'string' } },
  { name: 'cdc_table', type: { kind: 'string' } },
];

const MAX_FIELDS = 500;
const MAX_PROTO_CHARACTERS = 65_536;

const protobuf = z
  .strictObject({
    schema: text(MAX_PROTO_CHARACTERS).describe('The text of a .proto file.'),
    message: text(500).optional().describe("The values' message. When absent: the file's only one."),
    imports: z
      .record(z.string(), text(MAX_PROTO_CHARACTERS))
      .optional()
      .describe("The text of each file that it imports, by its path. Google's well-known types are built in."),
  })
  .superRefine(
    checkedBy(({ schema, message, imports = {} }) => {
      const texts = Object.values(imports);
      // Each open file's checkpoint holds the schema.
      if ([schema, ...texts].join('').length > MAX_PROTO_CHARACTERS)
        throw new InputError(`the files have over ${MAX_PROTO_CHARACTERS} characters in all; leave out their comments and unused messages`);
      return parseProtoFile(schema, texts).byName(message);
    }),
  );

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
    .describe('A Secret with username and password; token; or tokenEndpoint, clientId and clientSecret. It may add ca.crt, and tls.crt with tls.key.'),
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
    .enum(INPUTS)
    .optional()
    .describe(
      'What values are. When absent: registry if one is set, else bytes for lines and json for the rest.',
    ),
  registry: registry.optional().describe('Where the schemas of Avro, Protobuf and JSON Schema records are.'),
  protobuf: protobuf.optional().describe('The schema of Protobuf values that come with no registry.'),
  cdc: z
    .enum(CDC_FORMATS)
    .optional()
    .describe('The values are change data, and each changed row of the database gives one row.'),
  explode: fieldPathSchema
    .optional()
    .describe('Each element of the list at this path gives one row. "." is a value that is a list, or several documents.'),
  where: text(2000)
    .superRefine(checkedBy(compileWhere))
    .optional()
    .describe('A condition in CEL over value, key, headers and topic, or over each row. Where it is false, nothing is written.'),
  fields: z
    .array(columnSchema)
    .min(1)
    .max(MAX_FIELDS)
    .optional()
    .describe("The columns. When absent: those of each value's schema, or for json the whole value."),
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
    .enum(KEY_TYPES)
    .optional()
    .describe("What keys are. With json or registry, the key's column has the key's own type. When absent: string."),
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
const CEL_KEY_IS_FRAMED = `(has(self.keyType) && self.keyType == 'registry')`;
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
    cel: `!has(self.input) || (self.input == 'registry') == has(self.registry) || (has(self.registry) && ${CEL_KEY_IS_FRAMED})`,
    holds: ({ input, registry, keyType }) =>
      input === undefined || (input === 'registry') === Boolean(registry) || (Boolean(registry) && keyType === 'registry'),
    message: 'input: registry and format.registry go together; set both or neither',
    field: 'input',
  },
  {
    cel: `!${CEL_KEY_IS_FRAMED} || has(self.registry)`,
    holds: ({ keyType, registry }) => keyType !== 'registry' || registry !== undefined,
    message: "set format.registry, and input too if the values are not in the registry's frame",
    field: 'keyType',
  },
  {
    cel: `has(self.protobuf) == (has(self.input) && self.input == 'protobuf')`,
    holds: ({ input, protobuf }) => (input === 'protobuf') === (protobuf !== undefined),
    message: 'input: protobuf and format.protobuf go together; for Protobuf from a registry, set only format.registry',
    field: 'input',
  },
  {
    cel: `!(has(self.cdc) || has(self.explode)) || (self.type != 'lines' && !${CEL_IS_WHOLE})`,
    holds: (format) => (format.cdc ?? format.explode) === undefined || (format.type !== 'lines' && !isWhole(format)),
    message: 'cdc and explode make rows of fields; write json, csv, avro or parquet, with an input other than bytes and text',
    field: 'type',
  },
  {
    cel: '!(has(self.cdc) && has(self.explode))',
    holds: ({ cdc, explode }) => cdc === undefined || explode === undefined,
    message: 'cdc gives a row for each changed row already; remove this',
    field: 'explode',
  },
  {
    // The API server also tries the rule on the default, {}, which has no type yet.
    cel: `!has(self.type) || self.type in ['lines', 'json'] || has(self.fields) || has(self.cdc) || (has(self.input) ? self.input != 'json' : has(self.registry))`,
    holds: ({ type, fields, cdc, input, registry }) =>
      ['lines', 'json'].includes(type) || Boolean(fields ?? cdc) || (input === undefined ? Boolean(registry) : input !== 'json'),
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
    // These checks would cost more than the API server allows a rule.
    const added = [...(format.cdc ? CDC_COLUMNS : []), ...(format.envelope ? [] : kafkaColumns(format))].map(({ name }) => name);
    const repeated = repeatedName([...(format.fields ?? []).map(({ name }) => name), ...added]);
    if (repeated !== undefined)
      context.addIssue({ code: 'custom', message: `two columns are named ${repeated}`, path: ['fields'] });
    const problem = context.issues.length === 0 ? unknownBloomFilters(format) : undefined;
    if (problem) context.addIssue({ code: 'custom', message: problem, path: ['parquet', 'bloomFilters'] });
  })
  // The API server cannot give a default that depends on another field.
  .overwrite((format) => ({ ...format, compression: compressionOf(format) }));

/** The types of the other columns may depend on the records, so a worker warns of a wrong name within them. */
function unknownBloomFilters(format: FormatSpec): string | undefined {
  if (!format.fields) return undefined;
  const others = kafkaColumns(format).map(({ name }) => name);
  const bloomFilters = format.parquet?.bloomFilters?.filter((name) => !others.includes(name.split('.')[0] ?? ''));
  const declared = format.fields.map(({ name, type }) => ({ name, type: parseColumnType(type) }));
  const fields = [...declared, ...(format.cdc ? CDC_COLUMNS : [])];
  return bloomFilterProblem({ bloomFilters }, format.envelope ? [{ name: 'value', type: { kind: 'struct', fields } }] : fields);
}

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
