import { describe, expect, test } from 'vitest';
import { nextMoves } from '../../../src/operator/moves.ts';
import { podHealth } from '../../../src/operator/pod-health.ts';
import { buildPod, podDigests } from '../../../src/operator/pod.ts';
import { liveSubject } from '../../../src/operator/subject.ts';

const NOW = Date.parse('2026-01-31T08:00:00Z');
const ago = (seconds) => new Date(NOW - seconds * 1000).toISOString();

describe('the pod of a worker', () => {
  const subject = (spec) =>
    liveSubject(
      {
        metadata: { namespace: 'default', name: 'clicks' },
        spec: { source: { generator: {} }, path: 'oss://lake', ...spec },
      },
      undefined,
      NOW,
    );
  const settings = { image: 'oss-sink:1' };
  const identity = { name: 'pod', index: 0, workers: 1, finish: false, owner: [] };

  test.for([
    [undefined, { requests: { cpu: '100m' }, limits: { memory: '512Mi' } }],
    [
      { requests: { memory: '1Gi' } },
      { requests: { cpu: '100m', memory: '1Gi' }, limits: { memory: '1Gi' } },
    ],
    [{ limits: { cpu: '50m' } }, { requests: {}, limits: { cpu: '50m', memory: '512Mi' } }],
    [{ limits: { cpu: 2, memory: '2Gi' } }, { requests: {}, limits: { cpu: '2', memory: '2Gi' } }],
  ])('completes the resources %j', ([resources, expected]) => {
    const pod = buildPod(subject({ podTemplate: { resources } }), settings, identity);
    expect(pod.spec.containers[0].resources).toEqual(expected);
  });

  test("has the registry's Secret where the worker looks for it", () => {
    const format = { registry: { url: 'https://registry', secretName: 'login' } };
    const { volumes, containers } = buildPod(subject({ format }), settings, identity).spec;
    const { name } = volumes.find(({ secret }) => secret?.secretName === 'login');
    const mount = containers[0].volumeMounts.find((each) => each.name === name);
    expect(mount.mountPath).toBe('/etc/oss-sink/secrets/registry');
  });

  test('is not restarted for what only the operator acts on', () => {
    const changes = {
      concurrency: { workers: 3, autoscale: { maxWorkers: 4 } },
      shutdown: { timeout: '1s' },
    };
    expect(podDigests(subject(changes), settings)).toEqual(podDigests(subject({}), settings));
  });

  test('is refused for a spec too large for its annotation', () => {
    const recovery = { rebuild: Array.from({ length: 300 }, () => 'x'.repeat(1000)) };
    expect(() => subject({ recovery })).toThrow(/the limit is 204800/);
  });
});

describe('podHealth', () => {
  const running = { state: { running: { startedAt: ago(10) } }, ready: true, restartCount: 0 };
  const pod = (container, status = {}, metadata = {}) => ({
    metadata: { creationTimestamp: ago(600), ...metadata },
    status: {
      phase: 'Running',
      containerStatuses: container && [{ name: 'worker', ...container }],
      ...status,
    },
  });
  const deleted = (seconds) => ({ deletionTimestamp: ago(seconds - 30), deletionGracePeriodSeconds: 30 });
  const notReady = (reason) => ({
    conditions: [
      { type: 'Ready', status: 'False', reason },
      { type: 'ContainersReady', status: 'True' },
    ],
  });
  const crashed = { lastState: { terminated: { exitCode: 1 } }, restartCount: 2 };
  const unschedulable = {
    phase: 'Pending',
    conditions: [{ type: 'PodScheduled', status: 'False', message: 'No room.' }],
  };

  test.for([
    ['stopping', pod(running, {}, deleted(24)), { state: 'stopping' }],
    ['stopping for too long', pod(running, {}, deleted(26)), { state: 'gone' }],
    ['deleted on a silent node', pod(running, notReady(), deleted(1)), { state: 'gone' }],
    ['held back by a readiness gate', pod(running, notReady('ReadinessGatesNotReady')), { state: 'running' }],
    [
      'crashing',
      pod({ ...running, ...crashed }),
      { state: 'running', trouble: 'keeps crashing (exit code 1)' },
    ],
    [
      'over its crashes',
      pod({ ...crashed, ready: true, state: { running: { startedAt: ago(61) } } }),
      { state: 'running' },
    ],
    [
      'not ready since its start',
      pod({ ...running, ready: false }),
      { state: 'running', unreadyForMs: 10_000 },
    ],
    [
      'between two pulls of an absent image',
      pod({ state: { waiting: { reason: 'ErrImagePull', message: 'not found' } } }),
      { state: 'starting', trouble: 'cannot start: ErrImagePull. not found' },
    ],
    [
      'waiting for a node',
      pod(undefined, unschedulable, { creationTimestamp: ago(60) }),
      { state: 'starting' },
    ],
    [
      'without a node',
      pod(undefined, unschedulable),
      { state: 'starting', trouble: 'fits on no node: No room.' },
    ],
  ])('of a pod that is %s', ([, given, expected]) => expect(podHealth(given, NOW)).toEqual(expected));
});

describe('nextMoves', () => {
  const goal = { mode: 'run', spec: 'spec', pod: 'pod', jobGeneration: 2 };
  const worker = (assignment, state = 'running') => ({
    health: { state },
    report: { phase: 'running' },
    assignment: { ...goal, finish: false, failures: 0, atMs: NOW, ...assignment },
  });
  const kinds = (...workers) => nextMoves(workers, goal, NOW).map(([, { kind }]) => kind);

  test("the user's change restarts all workers at once, and a release's new defaults one at a time", () => {
    const changed = { spec: 'old', jobGeneration: 1 };
    expect(kinds(worker(changed), worker(changed))).toEqual(['stop', 'stop']);
    expect(kinds(worker({ spec: 'old' }), worker({ spec: 'old' }))).toEqual(['stop']);
  });

  test.for([
    [1, 10],
    [3, 40],
    [20, 300],
  ])('after %i failures in a row, pods are %i s apart', ([failures, seconds]) => {
    expect(kinds(worker({ failures, atMs: NOW - seconds * 1000 + 1 }, 'ended'))).toEqual([]);
    expect(kinds(worker({ failures, atMs: NOW - seconds * 1000 }, 'ended'))).toEqual(['start']);
  });
});
