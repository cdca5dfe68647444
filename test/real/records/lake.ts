import { expect, onTestFinished } from 'vitest';
import { startTestEmulator } from '../../support/emulator.ts';
import { dataKeys, localJob } from '../../support/process.ts';
import { readersOn } from '../formats/readers.ts';

export const INSTANT = 'TIMESTAMP WITH TIME ZONE';

/** Every published file, as a table for DuckDB. */
export const LAKE = `read_parquet('lake/**/*.parquet', union_by_name = true, hive_partitioning = false)`;

/**
 * A job that writes Parquet to an emulator of its own. Its time zone is eight hours from UTC, so that a time which
 * the job shifts by mistake cannot come out right.
 */
export async function parquetJob(python, kafka, format) {
  const emulator = await startTestEmulator();
  onTestFinished(() => emulator.close());
  const job = localJob(emulator, {
    source: { kafka },
    format: { type: 'parquet', ...format },
    partitioning: { timeZone: 'Asia/Shanghai' },
    checkpoint: { interval: '100ms' },
  });
  return {
    run: job.run,
    /** Runs the job to the end of its topics, verifies its files, and gives a function that runs queries on them. */
    async finish() {
      job.apply({ source: { kafka: { ...kafka, stopAt: 'latest' } } });
      const { code, stdout, stderr } = await job.run().exited;
      expect(code, stdout + stderr.slice(-3000)).toBe(0);
      const keys = dataKeys(emulator);
      const verified = await job.verify('--deep', '--json');
      expect(verified.code, verified.stdout + verified.stderr).toBe(0);
      expect(JSON.parse(verified.stdout)).toMatchObject({ ok: true, comparedFiles: keys.length });
      const read = readersOn(python, keys, emulator.read);
      return (...queries) => read(...queries.map((query) => ['duckdb', query]));
    },
  };
}

/** Holds the files to exactly these columns. DuckDB spells the expected types too, since it quotes some names in them. */
export async function expectColumnTypes(query, types) {
  const nulls = Object.entries(types).map(([name, type]) => `NULL::${type} AS "${name}"`);
  const [found, expected] = await query(`FROM ${LAKE} LIMIT 0`, `SELECT ${nulls}`);
  expect.soft(found.types).toEqual(expected.types);
}
