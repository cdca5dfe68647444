import { isUtf8 } from 'node:buffer';
import { stringify } from 'yaml';
import { type WriterConfig, writerConfigOf } from '../../../checkpoint/writer-config.ts';
import { createDecoder } from '../../../format/decoder.ts';
import { cdcFormatOf, changeReader, DOCUMENT } from '../../../format/inputs/changes.ts';
import { isConnectEnvelope } from '../../../format/inputs/connect.ts';
import { valueReaderOf } from '../../../format/inputs/reader.ts';
import { type Content, FRAME_BYTES } from '../../../format/inputs/schemas.ts';
import { type RecordView, valueOf } from '../../../format/record.ts';
import { splitterOf } from '../../../format/rows/splitter.ts';
import { PathWatcher } from '../../../format/unmatched.ts';
import { isStruct } from '../../../format/values/value.ts';
import { LATEST_VERSION } from '../../../format/versions.ts';
import type { Job } from '../../../job/job.ts';
import { type CdcFormat, compressionOf, type FormatSpec } from '../../../job/schema/format.ts';
import { fieldsOfSchemas, fieldsOfValues, type ProposedField, type ProposedFields } from './fields.ts';
import { type Decoding, unlessBad } from './rows.ts';
import { harmless } from './table.ts';

/** A value takes many times its size once it is parsed, so only the newest are looked at, up to this many bytes. */
const MAX_PARSED_BYTES = 32 * 2 ** 20;
const PRODUCERS: Record<CdcFormat, string> = { debezium: 'Debezium', canal: 'Canal', maxwell: 'Maxwell' };

export interface Advice {
  /** Each is a sentence or two on what the records look like. */
  readonly notes: readonly string[];
  /** The job's whole `format` as it is proposed. The YAML is indented to go under `spec`. */
  readonly proposal?: { readonly format: FormatSpec; readonly yaml: string };
}

/** Finds out how the records should be read, for a job that has no `fields`. */
export async function adviceFor(
  job: Job,
  sample: readonly RecordView[],
  decoding: Decoding,
): Promise<Advice> {
  const { fields, input, registry } = job.format;
  const records = newestWithValues(sample);
  if (fields || input === 'bytes' || input === 'text' || records.length === 0) return { notes: [] };
  if (!registry && input !== 'protobuf' && holdsForMost(records, isFramed))
    return {
      notes: ["The values are in a schema registry's frame. Set format.registry.url, and preview again."],
    };
  const read = (format: FormatSpec): Promise<Content[]> =>
    contentsOf(configOf(job, format), records, decoding);
  const base = withColumns(job.format);
  const { settings, notes } = await detect(base, read);
  const format = { ...base, ...settings };
  const contents = await read(format);
  if (contents.length === 0) return unparsedAdvice(job.format, records);
  const proposed = fieldsOf(contents, format, configOf(job, format));
  return {
    notes: [...notes, ...proposed.notes],
    ...(proposed.fields.length > 0 && { proposal: proposalOf(format, proposed.fields) }),
  };
}

function newestWithValues(sample: readonly RecordView[]): RecordView[] {
  let bytes = 0;
  return sample
    .toReversed()
    .filter(({ valueLength }) => valueLength >= 0 && (bytes += valueLength) <= MAX_PARSED_BYTES)
    .reverse();
}

function holdsForMost<Item>(items: readonly Item[], holds: (item: Item) => boolean): boolean {
  return items.filter(holds).length > items.length / 2;
}

function isFramed({ bytes, valueStart, valueLength }: RecordView): boolean {
  return valueLength >= FRAME_BYTES && bytes[valueStart] === 0;
}

function configOf(job: Job, format: FormatSpec): WriterConfig {
  return writerConfigOf({ ...job, format }, '');
}

/** Gives the job's format without its default compression. `lines` has no columns, so it becomes Parquet. */
function withColumns({ compression, ...format }: FormatSpec): FormatSpec {
  const chosen = compression === compressionOf({ type: format.type }) ? {} : { compression };
  if (format.type !== 'lines') return { ...format, ...chosen };
  // A tombstone that is kept needs a column to show it.
  return {
    ...format,
    ...chosen,
    type: 'parquet',
    ...(format.tombstones === 'keep' && { kafkaFields: ['key'] }),
  };
}

/** Reads the values that `where` keeps. A bad one is left out, since the preview itself reports it. */
async function contentsOf(
  config: WriterConfig,
  records: readonly RecordView[],
  { schemas, loadSchema, nowMs }: Decoding,
): Promise<Content[]> {
  const reader = valueReaderOf(config.format, LATEST_VERSION, schemas);
  const filter = config.format.where === undefined ? undefined : createDecoder(config, schemas);
  const contents: Content[] = [];
  for (const record of records) {
    const read = (): Content | 'needsSchema' | undefined =>
      unlessBad(() => reader.read(valueOf(record) ?? Buffer.alloc(0), nowMs) ?? 'needsSchema');
    let content;
    while ((content = read()) === 'needsSchema') await loadSchema();
    if (content && !content.isTombstone && filter?.decode(record, nowMs).kind !== 'dropped')
      contents.push(content);
  }
  return contents;
}

interface Detected {
  readonly settings: Partial<FormatSpec>;
  readonly notes: readonly string[];
}

async function detect(
  format: FormatSpec,
  read: (format: FormatSpec) => Promise<Content[]>,
): Promise<Detected> {
  if ((format.cdc ?? format.explode) !== undefined) return { settings: {}, notes: [] };
  const plain = await read({ ...format, where: undefined, explode: '.' });
  const isConnect = !format.registry && holdsForMost(plain, ({ value }) => isConnectEnvelope(value));
  const input = isConnect ? ({ input: 'connect' } as const) : {};
  const contents = isConnect ? await read({ ...format, where: undefined, ...input }) : plain;
  const cdc = contents.map(({ value }) => cdcFormatOf(value)).find(Boolean);
  const readChanges = cdc && changeReader(cdc);
  if (
    readChanges &&
    holdsForMost(contents, (content) => unlessBad(() => [readChanges(content)]) !== undefined)
  ) {
    const note = `The topic looks like ${PRODUCERS[cdc]}'s change data. With format.cdc: ${cdc}, each change is a flat row.`;
    return { settings: { ...(cdc !== 'debezium' && input), cdc }, notes: [note] };
  }
  if (isConnect)
    return {
      settings: input,
      notes: ["The values have Kafka Connect's schema and payload, which format.input: connect reads."],
    };
  if (!contents.some(({ value }) => Array.isArray(value) && value.some(isStruct)))
    return { settings: {}, notes: [] };
  return {
    settings: { explode: '.' },
    notes: ['Values are lists or several documents. With format.explode: ".", each element is a row.'],
  };
}

function fieldsOf(contents: readonly Content[], format: FormatSpec, config: WriterConfig): ProposedFields {
  const split = splitterOf(config.format, LATEST_VERSION, new PathWatcher(config.format));
  const splits = contents.flatMap((content) => unlessBad(() => split(content)) ?? []);
  const allTypes = splits.flatMap(({ type }) => unlessBad(type) ?? []);
  const types = allTypes.filter((type) => type !== DOCUMENT);
  const isSchemalessDebezium = format.cdc === 'debezium' && allTypes.length === 0;
  const rows = splits.flatMap((each) => each.rows);
  if (rows.length === 0)
    return { fields: [], notes: ['No record of the sample gives a row to take columns from.'] };
  const { fields, notes } =
    types.length > 0 ? fieldsOfSchemas(types, format) : fieldsOfValues(rows, format, isSchemalessDebezium);
  if (types.length > 0)
    return {
      fields,
      notes: [
        ...notes,
        'The records bring their types, so fields may be left out. A new column then appears by itself.',
      ],
    };
  const noSchema =
    "These records have no schema, so a date or a time is a bare number and a decimal is base64. Set schemas.enable in the connector's JsonConverter, or answer the questions from the table's definition.";
  return { fields, notes: isSchemalessDebezium ? [...notes, noSchema] : notes };
}

function unparsedAdvice(format: FormatSpec, records: readonly RecordView[]): Advice {
  const isReadAsJson =
    (format.input ?? 'json') === 'json' &&
    (format.registry ?? format.cdc ?? format.explode ?? format.where) === undefined;
  if (!isReadAsJson) return { notes: [] };
  const isText = records.every((record) => isUtf8(valueOf(record) ?? Buffer.alloc(0)));
  const note = `The values are not JSON, so they have no fields. If they are Protobuf, set format.input: protobuf and format.protobuf.`;
  if (format.type === 'lines') return { notes: [note] };
  return {
    notes: [note],
    proposal: proposalOf({ ...withColumns(format), input: isText ? 'text' : 'bytes' }, []),
  };
}

/** The text is YAML 1.1, so that a name such as "no" keeps the quotes that kubectl needs. */
function proposalOf(settings: FormatSpec, fields: readonly ProposedField[]): NonNullable<Advice['proposal']> {
  const head = stringify({ format: settings }, { version: '1.1', lineWidth: 0 }).trimEnd().split('\n');
  const lines = [...head, ...(fields.length > 0 ? ['  fields:'] : []), ...fields.map(fieldLine)];
  return {
    format: fields.length > 0 ? { ...settings, fields: fields.map(({ field }) => field) } : settings,
    yaml: lines.map((line) => `  ${line}\n`).join(''),
  };
}

function fieldLine({ field, questions }: ProposedField): string {
  const scalar = (text: string): string =>
    /^[A-Za-z_][\w.]*$/.test(text) && !/^(y|n|yes|no|on|off|true|false|null|e\d+|_[\d_]*)$/i.test(text)
      ? text
      : JSON.stringify(text);
  const settings = Object.entries(field).map(([key, value]) => `${key}: ${scalar(String(value))}`);
  return harmless(
    `    - { ${settings.join(', ')} }${questions.length > 0 ? ` # ${questions.join('; ')}` : ''}`,
  );
}
