import { expect, test } from 'vitest';
import { autoscaleSchema } from '../../../src/job/schema.ts';
import { Autoscaler } from '../../../src/operator/autoscaler.ts';

const SPEC = autoscaleSchema.parse({ maxWorkers: 8 });
const WORKER_RECORDS_PER_SECOND = 10_000;
const HOUR = 3600;

/** Returns each number of workers that a job passes through, given its input rate at each second. */
function simulate({ seconds, rateAt, workers = 1, lagRecords = 0 }) {
  const autoscaler = new Autoscaler();
  const history = [workers];
  for (let second = 0; second < seconds; second += 10) {
    const waiting = lagRecords + rateAt(second) * 10;
    const read = Math.min(waiting, history.at(-1) * WORKER_RECORDS_PER_SECOND * 10);
    lagRecords = waiting - read;
    const next = autoscaler.decide(
      SPEC,
      history.at(-1),
      { lagRecords, recordsPerSecond: read / 10 },
      second * 1000,
    );
    if (next !== history.at(-1)) history.push(next);
  }
  return history;
}

test('a steady load is met, and the number then holds though the lag is nil', () => {
  expect(simulate({ seconds: 5 * HOUR, rateAt: () => 25_000 })).toEqual([1, 2, 4]);
});

test('workers go one at a time once the load falls', () => {
  const rateAt = (second) => (second < HOUR ? 25_000 : 1000);
  expect(simulate({ seconds: 3 * HOUR, rateAt })).toEqual([1, 2, 4, 3, 2, 1]);
});

test('short bursts change nothing', () => {
  const rateAt = (second) => (second % 600 < 30 ? 30_000 : 2000);
  expect(simulate({ seconds: 3 * HOUR, rateAt })).toEqual([1]);
});

test('a backlog that is nearly worked off gets no more workers', () => {
  expect(simulate({ seconds: HOUR, rateAt: () => 0, lagRecords: 2_000_000 })).toEqual([1]);
});

test('the maximum holds', () => {
  expect(simulate({ seconds: HOUR, rateAt: () => 1e6, workers: 3 })).toEqual([3, 6, 8]);
});

test('a stalled job is not scaled, and a decision outlasts the restart that it causes', () => {
  const autoscaler = new Autoscaler();
  const behind = { lagRecords: 1e9, recordsPerSecond: 1 };
  const loads = [behind, undefined, behind, behind, undefined];
  expect(loads.map((load, hour) => autoscaler.decide(SPEC, 1, load, hour * HOUR * 1000))).toEqual([
    1, 1, 1, 2, 2,
  ]);
});
