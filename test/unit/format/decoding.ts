import { writerConfigOf } from '../../../src/checkpoint/writer-config.ts';
import { createDecoder } from '../../../src/format/decoder.ts';
import { Schemas } from '../../../src/format/inputs/schemas.ts';
import { valueOf } from '../../../src/format/record.ts';
import { resolveJob } from '../../../src/job/job.ts';
import { manifestSchema } from '../../../src/job/schema.ts';
import { recordBytes } from '../../support/memory/source.ts';
import { manifestOf } from '../../support/process.ts';

export function configOf(spec) {
  const manifest = manifestSchema.parse(
    manifestOf({ source: { generator: {} }, path: 'oss://lake/a', ...spec }),
  );
  return writerConfigOf(resolveJob(manifest), 'test');
}

/** Copies a result, which is valid only until the next record. */
export function kept(decoded) {
  if (decoded.kind !== 'rows') return decoded;
  const rows = decoded.rows.map((row) => ({
    bytes: valueOf(row)?.toString('latin1'),
    variant: row.variant,
    timeMs: row.timeMs === 0 ? 0 : row.timeMs,
    fieldTexts: [...row.fieldTexts],
  }));
  return { kind: 'rows', rows };
}

export async function decodeWhole(decoder, schemas, record) {
  let decoded;
  while ((decoded = decoder.decode(record, 0)).kind === 'needsSchema') await schemas.load(() => 0);
  return decoded;
}

/**
 * Gives a function that decodes one value, by default for a json file. Its result is a text for each row, or one
 * that says why there is none. Each record is decoded three times, so that the fast decoder sees it too.
 */
export function decoding(format, { registry, partitioning } = {}) {
  const schemas = new Schemas(registry);
  const decoder = createDecoder(configOf({ format: { type: 'json', ...format }, partitioning }), schemas);
  const once = async (record) => {
    const decoded = await decodeWhole(decoder, schemas, record);
    if (decoded.kind !== 'rows') return [`${decoded.kind}: ${decoded.fault ?? decoded.cause}`];
    decode.row = { ...decoded.rows[0], keyText: decoded.keyText };
    return decoded.rows.map((row) => String(valueOf(row)));
  };
  const decode = async (value, { topic = 'clicks', ...rest } = {}) => {
    const text =
      value === null || typeof value === 'string' || Buffer.isBuffer(value) ? value : JSON.stringify(value);
    const record = {
      topic,
      partition: 2,
      offset: 7,
      timestampMs: 1e12,
      ...recordBytes({ value: text, ...rest }),
    };
    const texts = await once(record);
    for (let again = 0; again < 2; again++)
      if (String(await once(record)) !== String(texts)) throw new Error('The same record gave two results.');
    return texts;
  };
  decode.decoder = decoder;
  return decode;
}
