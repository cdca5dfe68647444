import { readFileSync } from 'node:fs';
import { collectDefaultMetrics } from 'prom-client';
import { expect, test } from 'vitest';
import { operatorMetrics } from '../../../src/operator/metrics.ts';
import { workerMetrics, workerProbes } from '../../../src/worker/status/metrics.ts';
import { Counters } from '../../../src/worker/status/stats.ts';

const NOW = 1_000_000;
const JOB = { namespace: 'default', name: 'clicks', index: 1 };
const read = (path) => readFileSync(new URL(`../../../${path}`, import.meta.url), 'utf8');

function source(changes = {}) {
  const stats = {
    phase: 'running',
    counters: new Counters(),
    unmatched: [],
    lagRecords: 7,
    lagSeconds: 0,
    openFiles: 0,
    aliveAtMs: NOW,
  };
  return { stats: () => ({ ...stats, ...changes }), clock: { now: () => NOW } };
}

function metricNames() {
  const { registry } = operatorMetrics({});
  collectDefaultMetrics({ register: registry });
  return [registry, workerMetrics(source(), JOB)]
    .flatMap((each) => each.getMetricsAsArray())
    .map(({ name }) => name);
}

test.for(['alerts.yaml', 'dashboard.json'])('%s names only metrics that exist', (file) => {
  const named = read(`charts/oss-sink-operator/files/${file}`).match(/\b(oss_sink|process|nodejs)_\w+/g);
  const existing = [...metricNames(), 'oss_sink_operator_reconcile_seconds_count'];
  expect(named.filter((name) => !existing.includes(name))).toEqual([]);
});

test('the manual lists every metric', () => {
  const manual = read('docs/operating.md');
  expect(
    metricNames().filter((name) => name.startsWith('oss_sink') && !manual.includes(`\`${name}\``)),
  ).toEqual([]);
});

test("a worker's metrics follow its stats, however often they are scraped", async () => {
  const counters = Object.assign(new Counters(), { records: 5, retries: new Map([['StoreUnavailable', 2]]) });
  Object.assign(counters.dropped, { tombstone: 3, filtered: 4 });
  const registry = workerMetrics(
    source({
      counters,
      unmatched: [{ column: 'uid', message: 'Why.' }],
      checkpointAtMs: NOW - 1500,
      stall: { reason: 'ClockSkew' },
    }),
    JOB,
  );
  await registry.metrics();
  const text = (await registry.metrics()).replaceAll(
    /,?sink_namespace="default",sink="clicks",worker="1"/g,
    '',
  );
  expect(text.split('\n')).toEqual(
    expect.arrayContaining([
      'oss_sink_records_total{} 5',
      'oss_sink_dropped_tombstones_total{} 3',
      'oss_sink_dropped_records_total{cause="filtered"} 4',
      'oss_sink_unmatched_path{column="uid"} 1',
      'oss_sink_lag_records{} 7',
      'oss_sink_checkpoint_age_seconds{} 1.5',
      'oss_sink_retries_total{reason="StoreUnavailable"} 2',
      'oss_sink_stalled{reason="ClockSkew"} 1',
    ]),
  );
});

test('a stuck loop fails the health probe, and a stall only the readiness probe', () => {
  expect(workerProbes(source({ aliveAtMs: NOW - 5 * 60_000 - 1000 })).health()).toContain('stuck');
  const stalled = workerProbes(source({ stall: { message: 'Why.' } }));
  expect([stalled.health(), stalled.readiness()]).toEqual([undefined, 'Why.']);
});
