import { expect, test } from 'vitest';
import { statusText } from '../../../src/cli/commands/status/status.ts';
import { statusOf } from '../../../src/operator/status.ts';
import { writeStatus } from '../../../src/operator/steps/report.ts';

const RUNNING = { state: 'ready', reason: 'Running', message: 'All is well.' };
const JOB = { metadata: { namespace: 'default', name: 'clicks', generation: 1 } };
const path = (column, message = `${column} finds nothing.`) => ({ column, message });

function viewWith(...reports) {
  const workers = reports.map((report) => ({
    health: { state: 'running' },
    report: { phase: 'running', ...report },
  }));
  return { request: { workers: workers.length }, workers };
}

test('each unmatched column is one warning, and the job stays ready', () => {
  const view = viewWith(
    { unmatched: [path('a')] },
    { phase: 'complete', unmatched: [path('a', 'Other words.'), path('b')] },
    { phase: 'stopped', unmatched: [path('c')] },
  );
  const { warnings, conditions } = statusOf(JOB, RUNNING, view, 0);
  expect(warnings).toEqual([path('a'), path('b')].map((each) => ({ reason: 'UnmatchedPath', ...each })));
  expect(conditions).toMatchObject([{ type: 'Ready', status: 'True' }]);
  expect(statusText([{ ...JOB.metadata, ...RUNNING, warnings, workers: [] }], 0)).toContain(
    '\n  Warning: b finds nothing.\n',
  );
});

test('the status has at most 20 warnings', () => {
  const reports = Array.from({ length: 10 }, (_, at) => ({
    unmatched: [...'abc'].map((name) => path(name + at)),
  }));
  expect(statusOf(JOB, RUNNING, viewWith(...reports), 0).warnings).toHaveLength(20);
});

test('a warning costs one write and one Event, and one write clears it', async () => {
  let job = JOB;
  const [written, events] = [[], []];
  const services = {
    informers: {
      jobs: { replaceStatus: async (next) => written.push((job = next).status.warnings?.length) },
    },
    api: { create: async (_, { reason, type }) => events.push(`${type} ${reason}`) },
    statusWrittenAtMs: new Map(),
    runtime: {
      clock: { now: () => 0 },
      random: { below: () => 0 },
      log: { info: () => undefined, warn: () => undefined },
    },
  };
  const warned = viewWith({ unmatched: [path('a'), path('b')] });
  for (const view of [viewWith({}), warned, warned, undefined, viewWith({}), viewWith({})])
    await writeStatus(services, job, RUNNING, view);
  expect(written).toEqual([undefined, 2, undefined]);
  expect(events).toEqual(['Normal Running', 'Warning UnmatchedPath']);
});
