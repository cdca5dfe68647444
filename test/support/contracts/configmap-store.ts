import { expect, test } from 'vitest';

/** What every `ConfigMapStore` does. `open` gives a store in which the slots 'job' and 0 exist, and 1 does not. */
export function configMapStoreContract(open) {
  test('reads what was written, slot by slot', async () => {
    const store = await open();
    const data = { holder: 'pod-1', 'checkpoint.json': '{\n  "日志": "$(HOME)"\n}' };
    const written = await store.replace(0, await store.read(0), data);
    expect(written.data).toEqual(data);
    expect(await store.read(0)).toMatchObject({ data, version: written.version });
    expect((await store.read('job')).data).not.toHaveProperty('holder');
    expect(store.nameOf(0)).not.toBe(store.nameOf('job'));
  });

  test('replaces the data as a whole, on the version that the last write gave', async () => {
    const store = await open();
    const first = await store.replace(0, await store.read(0), { a: '1' });
    const second = await store.replace(0, first, { b: '2' });
    expect(second.version).not.toBe(first.version);
    expect((await store.read(0)).data).toEqual({ b: '2' });
  });

  test('refuses a write on an outdated version, however old', async () => {
    const store = await open();
    const versions = [await store.read(0)];
    for (const turn of ['1', '2', '3']) versions.push(await store.replace(0, versions.at(-1), { turn }));
    for (const outdated of versions.slice(0, -1))
      expect(await store.replace(0, outdated, { turn: 'late' })).toBe('conflict');
    expect((await store.read(0)).data).toEqual({ turn: '3' });
  });

  test('lets exactly one of several racing writers win', async () => {
    const store = await open();
    const current = await store.read(0);
    const results = await Promise.all(
      ['a', 'b', 'c', 'd', 'e'].map((by) => store.replace(0, current, { by })),
    );
    const winners = results.filter((result) => result !== 'conflict');
    expect(winners).toHaveLength(1);
    expect((await store.read(0)).data).toEqual(winners[0].data);
  });

  test('neither reads nor creates a ConfigMap that is not there', async () => {
    const store = await open();
    expect(await store.read(1)).toBeUndefined();
    expect(await store.replace(1, await store.read(0), { a: '1' })).toBe('conflict');
    expect(await store.read(1)).toBeUndefined();
  });
}
