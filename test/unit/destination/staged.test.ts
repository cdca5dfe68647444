import { execFileSync } from 'node:child_process';
import { closeSync, existsSync, mkdirSync, openSync, readdirSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { Deadlines } from '../../../src/destination/staged/deadlines.ts';
import { directoryFileSystem } from '../../../src/destination/staged/directory.ts';
import { probed } from '../../../src/destination/staged/probe.ts';
import { stagedDestination } from '../../../src/destination/staged/staged.ts';
import { systemClock } from '../../../src/platform/clock.ts';
import { systemRandom } from '../../../src/platform/runtime.ts';
import { KEEP_OPEN, linesSaying, rollAndSettle, withOpenFile } from '../../simulation/scenario.ts';
import { World } from '../../simulation/world.ts';
import { checkpoint, finish, lentContext, write } from '../../support/contracts/destination.ts';
import { MemoryFiles } from '../../support/memory/files.ts';
import { scratchDirectory } from '../../support/process.ts';
import { filesUnder } from '../../support/staged.ts';

const logRoot = '_oss-sink/job/';
const BYTES = Buffer.from('some records\n');

function mounted(root, options = {}) {
  const deadlines = new Deadlines(systemClock);
  const sentinel = join(root, logRoot, 'generations');
  const files = directoryFileSystem({
    root,
    rootKey: '',
    expects: 'directory',
    sentinel,
    deadlines,
    ...options,
  });
  return { files, destination: stagedDestination(files, lentContext(), { logRoot }) };
}

const MISSING = { name: 'Stall', reason: 'MountMissing' };

describe('a directory', () => {
  test('that is missing is never made, and is not taken for an empty one', async () => {
    const root = join(scratchDirectory(), 'mount');
    const { log } = mounted(root).destination;
    await expect(log.put('a', [BYTES])).rejects.toMatchObject(MISSING);
    await expect(log.list('')).rejects.toMatchObject(MISSING);
    expect(existsSync(root)).toBe(false);
  });

  test('that is replaced by an empty one gets nothing, until the real one is back', async () => {
    const root = join(scratchDirectory(), 'mount');
    mkdirSync(root);
    const { destination } = mounted(root);
    const writer = destination.create('part-1', '');
    write(writer, BYTES);
    const pending = { key: 'part-1', storage: (await finish(writer)).storage, mayBePublished: false };
    renameSync(root, `${root}.away`);
    mkdirSync(root);
    await expect(destination.log.put('a/b', [BYTES])).rejects.toMatchObject(MISSING);
    // The answer must not be "lost", which would make the worker rebuild the file.
    await expect(destination.publish(pending)).rejects.toMatchObject(MISSING);
    expect(readdirSync(root)).toEqual([]);
    renameSync(`${root}.away`, root);
    expect(await destination.publish(pending)).toBe('published');
  });

  test('that hangs meets a deadline, holds no more threads, and serves again afterwards', async () => {
    const root = scratchDirectory();
    const { files } = mounted(root, { deadlines: new Deadlines(systemClock, 100) });
    // Opening a pipe waits for its other end, as a call on a hung mount waits.
    execFileSync('mkfifo', [join(root, 'pipe')]);
    for (const words of ['no answer', 'no answer', 'waits for earlier ones']) {
      await expect(files.read('pipe', 0, 1)).rejects.toMatchObject({
        name: 'Transient',
        message: expect.stringContaining(words),
      });
    }
    closeSync(openSync(join(root, 'pipe'), 'r+'));
    await expect.poll(() => files.size('absent').then(() => 'answered')).toBe('answered');
  });

  test('keeps no empty directories of the log, and no temporary file of a dead writer', async () => {
    const root = scratchDirectory();
    const { destination } = mounted(root);
    await destination.log.put(`${logRoot}workers/1/2/record`, [BYTES]);
    await destination.log.delete(`${logRoot}workers/1/2/record`);
    writeFileSync(join(root, logRoot, 'staging/.dead.tmp'), 'half a rec');
    await Array.fromAsync(destination.listUnfinished(''));
    expect(filesUnder(root)).toHaveLength(1);
    await Array.fromAsync(destination.listUnfinished(''));
    expect([readdirSync(join(root, logRoot)), filesUnder(root)]).toEqual([['staging'], []]);
  });
});

test.for([
  ['an open file', checkpoint],
  ['a pending file', finish],
])('%s whose bytes changed under a dead writer is lost, not published', async ([, save]) => {
  const files = new MemoryFiles();
  const destination = stagedDestination(files, lentContext(), { logRoot });
  const writer = destination.create('part-1', '');
  write(writer, BYTES);
  const { storage } = await save(writer);
  files.objects.get(files.hidden[0]).body[3] ^= 1;
  const closed = await finish(destination.resume('part-1', storage, new Uint8Array()));
  const publish = () => destination.publish({ key: 'part-1', storage: closed.storage, mayBePublished: true });
  expect(closed === 'lost' ? closed : await publish()).toBe('lost');
  expect(files.objects.has('part-1')).toBe(false);
});

test.for([
  ['caches listings', () => ({ list: async () => [] }), 'A listing does not show a rename'],
  [
    'keeps only the last flush',
    (inner) => ({ append: async (path, [body]) => void (inner.objects.get(path).body = body) }),
    'does not read back',
  ],
])('the probe refuses a file system that %s', async ([, defect, words]) => {
  const inner = new MemoryFiles();
  const names = ['create', 'append', 'close', 'list', 'rename', 'read', 'remove'];
  const sound = Object.fromEntries(names.map((name) => [name, inner[name].bind(inner)]));
  await expect(probed({ ...sound, ...defect(inner) }, 'staging/', systemRandom).create('a')).rejects.toThrow(
    words,
  );
  expect(inner.objects.size).toBe(0);
  await probed(sound, 'staging/', systemRandom).create('a');
  expect([...inner.objects.keys()]).toEqual(['a']);
});

describe('a worker on staged files', () => {
  const onHidden = (name) => (call) => call.operation === name && call.args[0].endsWith('.inprogress');
  const expectNoRebuild = (world) =>
    expect(linesSaying(world, 'Rebuilding a file from the source')).toEqual([]);

  test.for(['lose-reply', 'late', 'crash-after'])(
    'copies its file after a write that met %s',
    async (fault) => {
      const world = await withOpenFile({ isStaged: true });
      const [before] = world.store.hidden;
      const injection = world.inject(fault, onHidden('append'));
      world.produce(5);
      await world.saved();
      await world.until(() => !world.store.objects.has(before));
      expect([injection.hits, world.store.hidden.length]).toEqual([1, 1]);
      await rollAndSettle(world);
      expectNoRebuild(world);
    },
  );

  test("keeps a predecessor's file until a checkpoint that names the copy is confirmed", async () => {
    const world = await withOpenFile({ isStaged: true });
    const [before] = world.store.hidden;
    world.cluster.pods[0].crash();
    await world.until(
      () =>
        linesSaying(world, 'Took over').length === 2 &&
        world.cluster.pods[0].worker.stats().phase === 'running',
    );
    const outage = world.inject('fail', ({ operation }) => operation === 'replace', Infinity);
    world.produce(5);
    await world.pass(120_000);
    expect(world.store.hidden).toEqual([before, expect.any(String)]);
    outage.clear();
    await world.until(() => !world.store.objects.has(before));
    await rollAndSettle(world);
    expectNoRebuild(world);
  });

  test.for(['append', 'close', 'rename'])(
    'is unharmed by a predecessor that was paused before its %s',
    async (call) => {
      const world = new World({ isStaged: true, spec: { rolling: { ...KEEP_OPEN.rolling, maxIdle: '3s' } } });
      world.produce(25);
      await world.saved();
      const [zombie] = world.cluster.pods;
      world.pauseMs = () => Infinity;
      world.inject('pause-before', onHidden(call));
      world.produce(5);
      await world.until(() => zombie.isPaused);
      world.cluster.replace(0);
      await world.settle();
      zombie.resume();
      await world.until(() => zombie.isDead);
      await world.settle();
      expectNoRebuild(world);
    },
  );
});
