import { writerConfigOf } from '../../../src/checkpoint/writer-config.ts';
import { Schemas } from '../../../src/format/inputs/schemas.ts';
import { valueOf } from '../../../src/format/record.ts';
import { resolveJob } from '../../../src/job/job.ts';
import { manifestSchema } from '../../../src/job/schema.ts';
import { Sorter } from '../../../src/worker/sort/sorter.ts';
import { recordBytes } from '../../support/memory/source.ts';
import { manifestOf } from '../../support/process.ts';

/** Gives a function that sorts one value. Its result has the row as text, or why the record is bad. */
export function sorting(spec, registry) {
  const manifest = manifestSchema.parse(
    manifestOf({ source: { generator: {} }, path: 'oss://lake/a', ...spec }),
  );
  const schemas = new Schemas(registry);
  const sorter = new Sorter(writerConfigOf(resolveJob(manifest), 'test'), schemas);
  return async (value, { timestampMs = 1e12, ...rest } = {}) => {
    const record = {
      topic: 'clicks',
      partition: 2,
      offset: 7,
      timestampMs,
      ...recordBytes({ value, ...rest }),
    };
    let verdict;
    while ((verdict = sorter.sort(record, 0)) === 'wait') await schemas.load(() => 0);
    const { directory, fault, columns } = sorter;
    if (verdict !== 'good') return { verdict, fault, text: `${verdict}: ${fault}` };
    return { verdict, directory, columns, text: String(valueOf(sorter.row)), period: () => sorter.period };
  };
}
