import { expect, test } from 'vitest';
import { createDecoder } from '../../../src/format/decoder.ts';
import { FastDecoder } from '../../../src/format/fast/decoder.ts';
import { Schemas } from '../../../src/format/inputs/schemas.ts';
import { valueOf } from '../../../src/format/record.ts';
import { ReferenceDecoder } from '../../../src/format/reference-decoder.ts';
import { fuzzRuns } from '../../support/kafka/fuzz.ts';
import { start } from '../../support/process.ts';
import { RandomJob } from '../../support/random-records.ts';
import { configOf, decodeWhole, kept } from './decoding.ts';

const { seed: FIRST_SEED, numRuns: JOBS } = fuzzRuns(300);
/** The fast decoder pauses after 16 records in a row that it hands over, so a job has no more. */
const RECORDS_PER_JOB = 16;
/** A third of the jobs have one of these, on the names that the random records use. */
const CONDITIONS = [
  'key == "k"',
  'has(value.a) || has(value.constructor)',
  'value.?id.orValue(0) != 1 && value.?b.orValue("") != "a"',
  '!has(value.at) || value.at == null || string(type(value.at) == int) == "true"',
  'has(value.a) && has(value.a.b) && value.a.b != null || !has(value.b)',
  'value.longer_name > 0',
  'size(value) > 2',
];

test.each(['json', 'avro', 'protobuf'])(
  'the fast decoder gives what the reference gives, or hands the record over: %s',
  { timeout: Math.max(120_000, 100 * JOBS) },
  async (input) => {
    const counts = { good: 0, fast: 0, bad: 0 };
    for (let seed = FIRST_SEED; seed < FIRST_SEED + JOBS; seed++) {
      const job = new RandomJob(seed, input);
      const where = seed % 3 === 0 ? CONDITIONS[(seed / 3) % CONDITIONS.length] : undefined;
      const config = configOf({ ...job.spec, format: { ...job.spec.format, where } });
      if (!FastDecoder.serves(config)) continue;
      const schemas = new Schemas({ schema: async (id) => job.schemas.get(id) });
      const reference = createDecoder(config, schemas, { isFast: false });
      const fast = new FastDecoder(new ReferenceDecoder(config, schemas));
      for (let count = 0; count < RECORDS_PER_JOB; count++) {
        const record = job.nextRecord();
        const expected = kept(await decodeWhole(reference, schemas, record));
        const result = fast.decode(record, 0);
        counts[expected.kind === 'bad' ? 'bad' : 'good']++;
        if (!result) continue;
        counts.fast++;
        if (JSON.stringify(kept(result)) === JSON.stringify(expected)) continue;
        const value = valueOf(record).toString(input === 'json' ? 'utf8' : 'hex');
        expect(
          kept(result),
          JSON.stringify({ seed, value, where, ...job.spec, schema: job.schemas.get(1) }),
        ).toEqual(expected);
      }
    }
    // The comparison means nothing unless the fast decoder takes most good records, and meets many bad ones.
    expect(counts.fast / counts.good).toBeGreaterThan(0.6);
    expect(counts.bad / counts.good).toBeGreaterThan(0.1);
  },
);

test('records are decoded in a process that may not generate code', async () => {
  const script = `
    const { RandomJob } = await import('${import.meta.resolve('../../support/random-records.ts')}');
    const { configOf, decodeWhole } = await import('${import.meta.resolve('./decoding.ts')}');
    const { createDecoder } = await import('${import.meta.resolve('../../../src/format/decoder.ts')}');
    const { Schemas } = await import('${import.meta.resolve('../../../src/format/inputs/schemas.ts')}');
    for (const input of ['json', 'avro', 'protobuf']) {
      let rows = 0;
      for (let seed = 1; seed <= 10; seed++) {
        const job = new RandomJob(seed, input);
        const schemas = new Schemas({ schema: async (id) => job.schemas.get(id) });
        const decoder = createDecoder(configOf(job.spec), schemas);
        for (let count = 0; count < 20; count++) rows += (await decodeWhole(decoder, schemas, job.nextRecord())).rows?.length ?? 0;
      }
      console.log(rows > 20);
    }`;
  const flags = ['--disallow-code-generation-from-strings', '--input-type=module'];
  const { stdout, stderr } = await start(process.execPath, [...flags, '-e', script]).exited;
  expect(stdout, stderr).toBe('true\ntrue\ntrue\n');
});
