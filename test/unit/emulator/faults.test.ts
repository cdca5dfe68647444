import { expect, test } from 'vitest';
import { uploadParts } from '../../support/contracts/object-store.ts';
import { start } from './harness.ts';

const body = [Buffer.from('bytes')];

test('a fault picks its requests by operation, key and count', async () => {
  const { emulator, store } = await start();
  const rule = {
    operation: 'PutObject',
    key: /^log\//g,
    skip: 1,
    times: 2,
    effect: 'error',
    code: 'InternalError',
  };
  const fault = emulator.faults.add(rule);
  await store.head('log/0');
  for (const key of ['log/1', 'data', 'log/2', 'log/3', 'log/4']) await store.put(key, body).catch(() => {});
  expect([emulator.objects(), fault.hits]).toEqual([['data', 'log/1', 'log/4'], 2]);
});

test('a misspelt fault is refused', async () => {
  const { faults } = (await start()).emulator;
  expect(() => faults.add({ operation: 'Complete', effect: 'cut' })).toThrow('CompleteMultipartUpload');
  expect(() => faults.add({ effect: 'drop' })).toThrow('drop is none of');
  expect(() => faults.add({ effect: 'cut', when: 'later' })).toThrow('later is none of');
});

test.each([
  ['arrival', 0, false],
  ['before', 5, false],
  ['after', 5, true],
])('a cut at %s has read %i bytes, and applied is %s', async (when, bytes, applied) => {
  const { emulator, store } = await start();
  emulator.faults.add({ effect: 'cut', when });
  await expect(store.put('a', body)).rejects.toThrow('no whole answer');
  expect(emulator.journal.entries()).toMatchObject([{ outcome: 'cut', bytes, applied }]);
  expect(emulator.objects()).toEqual(applied ? ['a'] : []);
});

test('a held request takes effect after its client has left', async () => {
  const { emulator, store } = await start();
  const hold = emulator.faults.add({ effect: 'hold' });
  const put = store.put('a', body);
  await hold.reached;
  store.close();
  await expect(put).rejects.toThrow('closed');
  expect(emulator.objects()).toEqual([]);
  hold.release();
  await emulator.journal.waitFor(({ applied }) => applied);
  expect(emulator.objects()).toEqual(['a']);
});

test('a delayed request is served in the end, and closing drops one that still waits', async () => {
  const { emulator, store } = await start();
  emulator.faults.add({ effect: 'delay', delayMs: 5 });
  await store.put('a', body);
  const delay = emulator.faults.add({ effect: 'delay', delayMs: 3_600_000 });
  const put = store.put('b', body).catch(({ name }) => name);
  await delay.reached;
  await emulator.close();
  expect([await put, emulator.objects()]).toEqual(['Transient', ['a']]);
});

test('the journal follows an upload, and counts the parts in flight', async () => {
  const { emulator, store } = await start();
  const { upload } = await uploadParts(store, 'a', body);
  const holds = [2, 3, 4].map(() => emulator.faults.add({ effect: 'hold' }));
  const parts = [2, 3, 4].map((number) => store.uploadPart(upload, number, body));
  await Promise.all(holds.map(({ reached }) => reached));
  emulator.faults.clear();
  await Promise.all(parts);
  expect(emulator.journal).toMatchObject({ partsInFlight: 0, peakPartsInFlight: 3 });
  const shared = { key: 'a', uploadId: upload.id, remoteAddress: '127.0.0.1', outcome: 'ok' };
  expect(emulator.journal.entries().slice(0, 2)).toMatchObject([
    { ...shared, operation: 'InitiateMultipartUpload' },
    { ...shared, operation: 'UploadPart', partNumber: 1 },
  ]);
  emulator.journal.clear();
  expect([emulator.journal.entries(), emulator.journal.peakPartsInFlight]).toEqual([[], 0]);
});

test('the journal keeps only the latest requests', async () => {
  const { emulator, store } = await start({ journalCapacity: 2 });
  for (const key of 'abcde') await store.head(key);
  expect(emulator.journal.entries('HeadObject').map(({ key }) => key)).toEqual(['d', 'e']);
});
