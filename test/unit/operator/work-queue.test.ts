import { setImmediate } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { WorkQueue } from '../../../src/operator/work-queue.ts';
import { testRuntime } from '../../support/runtime.ts';

function startQueue(concurrency) {
  const runs = [];
  const timers = new Set();
  const after = (delayMs, action) => {
    const timer = { delayMs, action };
    timers.add(timer);
    return () => timers.delete(timer);
  };
  const handle = (key) => new Promise((resolve) => runs.push({ key, resolve }));
  const queue = new WorkQueue(handle, { ...testRuntime(), clock: { now: () => 0, after } });
  queue.start(concurrency);
  const end = (at, result = { hasFailed: false }) => {
    runs[at].resolve(result);
    return setImmediate();
  };
  return { queue, timers, end, keys: () => runs.map(({ key }) => key) };
}

test('a key runs once at a time, and a busy one lets the others go first', async () => {
  const { queue, end, keys } = startQueue(1);
  for (const key of ['a', 'a', 'a', 'b', 'b']) queue.add(key);
  for (const at of [0, 1, 2]) await end(at);
  expect(keys()).toEqual(['a', 'b', 'a']);
});

test('a failing key sits out its back-off, unless its spec changes', async () => {
  const { queue, timers, end, keys } = startQueue(2);
  queue.add('a');
  queue.add('a');
  await end(0, { hasFailed: true, requeueAfterMs: 7000 });
  queue.add('a');
  expect([keys(), [...timers].map(({ delayMs }) => delayMs)]).toEqual([['a'], [7000]]);
  queue.addWithoutBackoff('a');
  expect([keys(), timers.size]).toEqual([['a', 'a'], 0]);
});

test('a spec that changes during a run that then fails is acted on at once', async () => {
  const { queue, end, keys } = startQueue(1);
  queue.add('a');
  queue.addWithoutBackoff('a');
  await end(0, { hasFailed: true });
  expect(keys()).toEqual(['a', 'a']);
});
