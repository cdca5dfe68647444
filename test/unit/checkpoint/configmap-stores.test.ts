import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { DirectoryStore } from '../../../src/checkpoint/directory-store.ts';
import { configMapStoreContract } from '../../support/contracts/configmap-store.ts';
import { MemoryConfigMaps } from '../../support/memory/configmaps.ts';
import { scratchDirectory } from '../../support/process.ts';

describe('in memory', () => {
  configMapStoreContract(async () => {
    const store = new MemoryConfigMaps();
    for (const slot of ['job', 0]) store.set(slot, {});
    return store;
  });
});

describe('a directory', () => {
  async function open(directory = scratchDirectory()) {
    const store = new DirectoryStore(directory);
    for (const slot of ['job', 0]) await store.create(slot);
    return store;
  }

  configMapStoreContract(open);

  test('keeps one file per ConfigMap, and creating again changes nothing', async () => {
    const directory = scratchDirectory();
    const store = await open(directory);
    await store.replace(0, await store.read(0), { a: '1' });
    await store.create(0);
    expect(readdirSync(directory).sort()).toEqual(['job.1.json', 'worker-0.2.json']);
  });

  test('names a damaged file', async () => {
    const directory = scratchDirectory();
    const store = await open(directory);
    writeFileSync(join(directory, 'job.1.json'), '{"ver');
    await expect(store.read('job')).rejects.toMatchObject({
      reason: 'StateDamaged',
      message: expect.stringContaining('job.1.json'),
    });
  });

  test('stalls where no directory can be made', async () => {
    const file = join(scratchDirectory(), 'file');
    writeFileSync(file, '');
    await expect(open(file)).rejects.toMatchObject({ reason: 'StateUnavailable' });
  });
});
