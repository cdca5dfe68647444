import { writerConfigOf } from '../../../src/checkpoint/writer-config.ts';
import { Schemas } from '../../../src/format/inputs/schemas.ts';
import { valueOf } from '../../../src/format/record.ts';
import { resolveJob } from '../../../src/job/job.ts';
import { manifestSchema } from '../../../src/job/schema.ts';
import { DirectoryLayout } from '../../../src/worker/partition/layout.ts';
import { Partitioner } from '../../../src/worker/partition/partitioner.ts';
import { recordBytes } from '../../support/memory/source.ts';
import { manifestOf } from '../../support/process.ts';

/** Gives a function that partitions one value. Its result has the row as text, or why the record is bad. */
export function partitioner(spec, registry) {
  const manifest = manifestSchema.parse(
    manifestOf({ source: { generator: {} }, path: 'oss://lake/a', ...spec }),
  );
  const schemas = new Schemas(registry);
  const config = writerConfigOf(resolveJob(manifest), 'test');
  const subject = new Partitioner(config, schemas);
  return async (value, { timestampMs = 1e12, ...rest } = {}) => {
    const record = {
      topic: 'clicks',
      partition: 2,
      offset: 7,
      timestampMs,
      ...recordBytes({ value, ...rest }),
    };
    let result;
    while ((result = subject.partition(record, 0)).kind === 'needsSchema') await schemas.load(() => 0);
    const { kind, fault, rows } = result;
    if (kind === 'dropped') return { verdict: kind, text: 'dropped: ' };
    if (fault !== undefined) return { verdict: 'bad', fault, text: `bad: ${fault}` };
    const [{ directory, columns, payload, timeMs }] = rows;
    const period = () => new DirectoryLayout(config.partitioning).periodOf(directory, timeMs);
    return { verdict: 'good', directory, columns, text: String(valueOf(payload)), period };
  };
}
