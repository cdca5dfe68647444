import { afterAll, expect, test } from 'vitest';
import { Schemas } from '../../../src/format/inputs/schemas.ts';
import { valueOf } from '../../../src/format/record.ts';
import { Partitioner } from '../../../src/worker/partition/partitioner.ts';
import { fuzzRuns } from '../../support/kafka/fuzz.ts';
import { RandomJob } from '../../support/random-records.ts';
import { configOf } from '../../unit/format/decoding.ts';
import { exportRelease } from './release.ts';

const release = exportRelease();
afterAll(release.remove);

const described = (directory, variant, row) =>
  JSON.stringify([directory, variant, valueOf(row)?.toString('latin1')]);

function todaysReader(config, registry) {
  const schemas = new Schemas(registry);
  const partitioner = new Partitioner(config, schemas);
  return async (record) => {
    let result;
    while ((result = partitioner.partition(record, 0)).kind === 'needsSchema') await schemas.load(() => 0);
    if (result.kind === 'dropped') return 'dropped';
    const [{ directory, variant, payload }] = result.rows;
    return result.fault === undefined ? described(directory, variant, payload) : 'bad';
  };
}

async function releasedReader(config, registry) {
  const schemas = new (await release.load('format/inputs/schemas.ts')).Schemas(registry);
  // This is the release's name for the partitioner.
  const sorter = new (await release.load('worker/sort/sorter.ts')).Sorter(config, schemas);
  return async (record) => {
    let verdict;
    while ((verdict = sorter.sort(record, 0)) === 'wait') await schemas.load(() => 0);
    return verdict === 'good' ? described(sorter.directory, sorter.variant, sorter.row) : verdict;
  };
}

test.each(['json', 'avro'])(
  "version 1 of the decoder gives the release's own rows and verdicts: %s",
  async (input) => {
    const { seed: first, numRuns: jobs } = fuzzRuns(1000);
    const kinds = new Set();
    for (let seed = first; seed < first + jobs; seed++) {
      const job = new RandomJob(seed, input);
      const config = { ...configOf(job.spec), decoderVersion: undefined };
      const registry = { schema: async (id) => job.schemas.get(id) };
      const [today, released] = [todaysReader(config, registry), await releasedReader(config, registry)];
      for (let count = 0; count < 16; count++) {
        const record = job.nextRecord();
        const expected = await released(record);
        expect(await today(record), `seed ${seed}, record ${count}`).toBe(expected);
        kinds.add(expected === 'bad' ? 'bad' : 'good');
      }
    }
    expect(kinds).toEqual(new Set(['good', 'bad']));
  },
);
