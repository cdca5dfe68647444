import { appendFileSync, cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { expect, test } from 'vitest';
import { ODD_KEYS, uploadParts } from '../../support/contracts/object-store.ts';
import { scratchDirectory } from '../../support/process.ts';
import { start } from './harness.ts';

const MIN_PART_BYTES = 102_400;

const text = (content) => [Buffer.from(content)];

const filesUnder = (dir) =>
  readdirSync(dir, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map(({ parentPath, name }) => relative(dir, join(parentPath, name)))
    .sort();

test('a finished object is an ordinary file, and an open upload is not', async () => {
  const { emulator, store } = await start();
  const objects = join(emulator.dir, 'lake', 'objects');
  const { upload, parts } = await uploadParts(store, 'day=1/点击 a.txt', text('first'));
  expect(readdirSync(objects)).toEqual([]);
  await store.complete(upload, parts);
  expect(readFileSync(join(objects, upload.key), 'utf8')).toBe('first');
  await store.put(upload.key, text('second'));
  expect(readFileSync(join(objects, upload.key), 'utf8')).toBe('second');
  await store.delete(upload.key);
  expect(filesUnder(emulator.dir)).toEqual(['.emulator.pid', 'lake/.store/index.jsonl']);
  expect(readdirSync(objects)).toEqual([]);
});

test('every legal key is kept inside its bucket, across a restart', async () => {
  const root = scratchDirectory();
  const dir = join(root, 'one', 'two', 'data');
  const keys = [
    ...ODD_KEYS,
    'a',
    'a/b',
    'c/d',
    'c',
    '..',
    '../../../out',
    '../.store/index.jsonl',
    'x'.repeat(300),
    'nul\0',
  ];
  const first = await start({ dir });
  for (const key of keys) await first.store.put(key, text(key));
  await first.emulator.close();

  const { store } = await start({ dir });
  for (const key of keys) expect((await store.get(key, 1000)).toString()).toBe(key);
  const shown = filesUnder(root).filter(
    (path) => !/^one\/two\/data\/(\.emulator|lake\/\.store\/(blobs|index))/.test(path),
  );
  expect(shown.filter((path) => !/^one\/two\/data\/lake\/(objects|odd-keys)\//.test(path))).toEqual([]);
  expect(shown.map((path) => readFileSync(join(root, path), 'utf8')).sort()).toEqual(keys.sort());
});

test('an upload and the settings survive restarts, and what a crash left is cleared', async () => {
  const dir = scratchDirectory();
  const first = await start({ dir });
  await first.client.putBucketVersioning('lake', 'Enabled');
  await first.store.put('kept', text('kept'));
  const { upload, parts } = await uploadParts(first.store, 'file', [
    Buffer.alloc(MIN_PART_BYTES),
    Buffer.from('end'),
  ]);
  await first.emulator.close();
  appendFileSync(join(dir, 'lake/.store/index.jsonl'), '{"type":"pub');
  writeFileSync(join(dir, 'lake/.store/blobs/half-written'), 'x');
  rmSync(join(dir, 'lake/objects/kept'));
  await (await start({ dir })).emulator.close();

  const { client, store } = await start({ dir, buckets: [] });
  expect((await store.complete(upload, parts)).outcome).toBe('completed');
  expect(await store.head('file')).toMatchObject({ bytes: MIN_PART_BYTES + 'end'.length, token: 'token1' });
  expect((await client.getBucketVersioning('lake')).versionStatus).toBe('Enabled');
  expect(filesUnder(join(dir, 'lake/objects'))).toEqual(['file', 'kept']);
  expect(filesUnder(join(dir, 'lake/.store/blobs'))).toHaveLength(2);
});

test('a copy of the directory works as the original does', async () => {
  const { emulator, store } = await start();
  await store.put('a', text('old'));
  const dir = scratchDirectory();
  cpSync(emulator.dir, dir, { recursive: true });
  await (await start({ dir })).store.put('a', text('new'));
  expect(readFileSync(join(dir, 'lake/objects/a'), 'utf8')).toBe('new');
});

test('a second emulator is refused the directory', async () => {
  const { emulator } = await start();
  await expect(start({ dir: emulator.dir })).rejects.toThrow(`is using ${emulator.dir}`);
});

test('refused and broken writes leave no bytes behind', async () => {
  const { emulator, store } = await start();
  for (const rule of [{ effect: 'cut' }, { effect: 'error', code: 'InternalError' }]) {
    emulator.faults.add(rule);
    await expect(store.put('a', text('a'))).rejects.toThrow();
  }
  const hold = emulator.faults.add({ effect: 'hold', when: 'arrival' });
  const broken = store.put('big', Array(1024).fill(Buffer.alloc(65_536)));
  await hold.reached;
  store.close();
  await expect(broken).rejects.toThrow('closed');
  hold.release();
  expect(await emulator.journal.waitFor(({ key }) => key === 'big')).toMatchObject({
    outcome: 'cut',
    applied: false,
  });
  expect(filesUnder(join(emulator.dir, 'lake'))).toEqual(['.store/index.jsonl']);
});
