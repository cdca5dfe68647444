import { expect, test } from 'vitest';
import { InformerCache } from '../../../src/kube/informer.ts';

const item = (version, fields = {}) => ({
  metadata: {
    namespace: 'default',
    name: 'a',
    uid: 'first',
    group: 'job',
    resourceVersion: String(version),
    ...fields,
  },
});
const start = (...items) => {
  const cache = new InformerCache(({ metadata }) => metadata.group);
  cache.replaceAll(items, '5');
  return cache;
};

test('a watch that lags does not undo our own write', () => {
  const cache = start(item(5));
  cache.remember(item(10));
  cache.apply(item(9), false);
  expect(cache.group('job')).toEqual([item(10)]);
});

test('an answer that comes late does not bring back a deleted object', () => {
  const cache = start();
  cache.apply(item(6), false);
  cache.apply(item(7), true);
  cache.remember(item(6));
  expect(cache.keys()).toEqual([]);
});

test('what we deleted stays gone, and a new object of its name survives the late deletion event', () => {
  const cache = start(item(5));
  cache.forget(item(5));
  cache.apply(item(6), false);
  expect(cache.group('job')).toEqual([]);
  cache.remember(item(8, { uid: 'second' }));
  cache.apply(item(7), true);
  expect(cache.group('job')).toEqual([item(8, { uid: 'second' })]);
});

test('a list drops what it lacks, but not what we made since', () => {
  const cache = start(item(5, { name: 'old', group: 'deleted' }));
  cache.remember(item(9));
  expect(cache.replaceAll([], '8').sort()).toEqual(['deleted', 'job']);
  expect(cache.keys()).toEqual(['job']);
});

test('after a restore of etcd the list is believed', () => {
  const cache = start(item(5));
  cache.replaceAll([item(2)], '3');
  expect(cache.group('job')).toEqual([item(2)]);
});

test('a change of group concerns both groups', () => {
  const cache = start(item(5));
  expect(cache.apply(item(6, { group: 'other' }), false)).toEqual(['job', 'other']);
  expect(cache.keys()).toEqual(['other']);
});
