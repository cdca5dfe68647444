import { createHash } from 'node:crypto';
import { expect, test } from 'vitest';
import { createDecoder } from '../../../src/format/decoder.ts';
import { Schemas } from '../../../src/format/inputs/schemas.ts';
import { DECODER_VERSIONS } from '../../../src/format/versions.ts';
import { RandomJob } from '../../support/random-records.ts';
import { configOf, decodeWhole, kept } from './decoding.ts';

// Files that a released version wrote are rebuilt by it, so its digest must never change. If this test fails, put the
// change behind a flag of a new version in src/format/versions.ts, and add that version's digest here.
const DIGESTS = { 1: '919bbc22baaa5552', 2: '0fe45b7ee56fb0d8' };

test.each(Object.keys(DECODER_VERSIONS))(
  'version %s of the decoder gives the rows that it always gave',
  async (version) => {
    const hash = createHash('sha256');
    for (const [input, jobs] of Object.entries({ json: 400, avro: 400, protobuf: 100 })) {
      for (let seed = 1; seed <= jobs; seed++) {
        const job = new RandomJob(seed, input);
        const schemas = new Schemas({ schema: async (id) => job.schemas.get(id) });
        const decoder = createDecoder({ ...configOf(job.spec), decoderVersion: Number(version) }, schemas);
        for (let count = 0; count < 16; count++) {
          // The wording of a bad record's reason is free to change.
          const { kind, rows } = kept(await decodeWhole(decoder, schemas, job.nextRecord()));
          hash.update(JSON.stringify([kind, rows]));
        }
      }
    }
    expect(hash.digest('hex').slice(0, 16)).toBe(DIGESTS[version]);
  },
);

test('new files are written with the latest version', () => {
  expect(String(configOf({ format: { type: 'json' } }).decoderVersion)).toBe(
    Object.keys(DECODER_VERSIONS).at(-1),
  );
});
