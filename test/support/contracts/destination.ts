import { randomBytes } from 'node:crypto';
import { describe, expect, onTestFinished, test } from 'vitest';
import { allPages } from '../../../src/checkpoint/log-store.ts';
import { fileName } from '../../../src/checkpoint/plan.ts';
import { storageSchema } from '../../../src/checkpoint/storage.ts';
import { storageId } from '../../../src/destination/destination.ts';
import { BlockPool } from '../../../src/platform/blocks.ts';
import { crc64 } from '../../../src/platform/crc64.ts';
import { systemRandom } from '../../../src/platform/runtime.ts';
import { Semaphore } from '../../../src/platform/concurrency.ts';

const KIB = 1024;
// A is longer than a part, B is too short to be one, and C is in between.
const [A, B, C] = [700 * KIB, 10, 150 * KIB].map((bytes) => randomBytes(bytes));

export function lentContext() {
  return {
    pool: new BlockPool(2 ** 23, () => undefined),
    partBytes: 256 * KIB,
    uploads: new Semaphore(2),
    retry: (action) => action(),
    random: systemRandom,
    onOrphan: () => undefined,
  };
}

export function write(writer, bytes) {
  for (let start = 0; start < bytes.length; start += 50_000)
    writer.write(bytes, start, Math.min(50_000, bytes.length - start));
}

/** A confirmed checkpoint of one file, as a successor would read it. */
export async function checkpoint(writer, isLast = false) {
  const flushed = await writer.flush(isLast);
  if (flushed === 'lost') return 'lost';
  const tail = Buffer.concat(flushed.tail.chunks);
  flushed.tail.release();
  const storage = storageSchema.parse(JSON.parse(JSON.stringify(flushed.storage)));
  writer.confirm(storage);
  return { storage, tail };
}

/** Closes the file, which may take a second checkpoint to reserve a part number. */
export async function finish(writer) {
  const first = await checkpoint(writer, true);
  return first !== 'lost' && first.tail.length > 0 ? checkpoint(writer, true) : first;
}

function discardedLater(writer) {
  onTestFinished(() => writer.discard());
  return writer;
}

/**
 * What a worker relies on, whichever writer is behind it. `setUp` gives an empty place: `prefix`, under which the
 * keys go, and `open(context)`, each call of which stands for another process.
 */
export function describeDestination(name, setUp) {
  async function begin() {
    const { prefix, open } = await setUp();
    const context = lentContext();
    const key = `${prefix}day=1/点击 流+%20/part-1.txt`;
    const destination = open(context);
    const writer = discardedLater(destination.create(key, 'text/plain'));
    const successor = (saved) => {
      const next = open(lentContext());
      return { next, resumed: discardedLater(next.resume(key, saved.storage, saved.tail)) };
    };
    const publish = (on, { storage }, mayBePublished = false) => on.publish({ key, storage, mayBePublished });
    const keys = (under = prefix) => Array.fromAsync(allPages((page) => destination.log.list(under, page)));
    const unfinished = () => Array.fromAsync(destination.listUnfinished(prefix));
    const expectContent = async (...pieces) => {
      const whole = Buffer.concat(pieces);
      expect(await destination.measure(key)).toMatchObject({ bytes: whole.length, crc64: crc64([whole]) });
      const read = Buffer.concat(await Array.fromAsync(destination.read(key, whole.length)));
      expect(read.equals(whole)).toBe(true);
    };
    return { prefix, context, key, destination, writer, successor, publish, keys, unfinished, expectContent };
  }

  describe(`${name} as a destination`, () => {
    test('a file is unseen until it is published, and whole then', async () => {
      const { context, key, destination, writer, publish, keys, unfinished, expectContent } = await begin();
      write(writer, A);
      await checkpoint(writer);
      write(writer, B);
      const closed = await finish(writer);
      expect([await keys(), await destination.measure(key)]).toEqual([[], undefined]);
      expect((await unfinished()).map((each) => [fileName(each.key), each.id])).toEqual([
        ['part-1.txt', writer.id],
      ]);
      expect([storageId(closed.storage), writer.bytes]).toEqual([writer.id, A.length + B.length]);

      expect(await publish(destination, closed)).toBe('published');
      await expectContent(A, B);
      expect([await keys(), await unfinished(), context.pool.lentBytes]).toEqual([[key], [], 0]);
    });

    test('a flush covers exactly the bytes before it, though more are written while it waits', async () => {
      const { writer } = await begin();
      write(writer, A);
      const saving = checkpoint(writer);
      write(writer, A);
      const { storage } = await saving;
      expect(storage.bytes + storage.tailBytes).toBe(A.length);
      await finish(writer);
    });

    test.for([
      ['nothing', []],
      ['a few bytes', [B]],
      ['parts and a tail', [A, B]],
    ])('a successor goes on from a checkpoint of %s, and drops what followed it', async ([, pieces]) => {
      const { writer, successor, publish, expectContent } = await begin();
      let saved = await checkpoint(writer);
      for (const piece of pieces) {
        write(writer, piece);
        saved = await checkpoint(writer);
      }
      write(writer, A);
      await checkpoint(writer);

      const { next, resumed } = successor(saved);
      await checkpoint(resumed);
      write(resumed, C);
      expect(await publish(next, await finish(resumed))).toBe('published');
      await expectContent(...pieces, C);
    });

    test('a predecessor that wakes up and writes on changes nothing, before or after publishing', async () => {
      const { writer, successor, publish, expectContent } = await begin();
      write(writer, A);
      const { next, resumed } = successor(await checkpoint(writer));
      await checkpoint(resumed);
      write(resumed, C);
      const closed = await finish(resumed);
      write(writer, A);
      await checkpoint(writer);
      expect(await publish(next, closed)).toBe('published');
      write(writer, C);
      await finish(writer);
      await expectContent(A, C);
    });

    test('a pending file is the same file to every successor, and is published once', async () => {
      const { destination, writer, successor, publish, unfinished, expectContent } = await begin();
      write(writer, A);
      const closed = await finish(writer);
      const { next, resumed } = successor(closed);
      const inherited = await finish(resumed);
      expect(storageId(inherited.storage)).toBe(storageId(closed.storage));
      expect([await publish(next, inherited, true), await publish(destination, closed)]).toEqual([
        'published',
        'published',
      ]);
      await expectContent(A);
      expect(await unfinished()).toEqual([]);
    });

    test('a published file that a reader took is missing, and is not published again', async () => {
      const { key, destination, writer, successor, publish, keys } = await begin();
      write(writer, B);
      const closed = await finish(writer);
      await publish(destination, closed);
      await destination.log.delete(key);
      const { next, resumed } = successor(closed);
      expect(await publish(next, await finish(resumed), true)).toBe('missing');
      expect(await keys()).toEqual([]);
    });

    test('a discarded file is lost to its successor and to its writer', async () => {
      const { destination, writer, successor, publish, unfinished } = await begin();
      write(writer, A);
      const saved = await checkpoint(writer);
      const closed = await finish(writer);
      const [file] = await unfinished();
      await destination.discard(file);
      await destination.discard(file);
      const { resumed } = successor(saved);
      await checkpoint(resumed);
      write(resumed, C);
      expect([await finish(resumed), await publish(destination, closed)]).toEqual(['lost', 'lost']);
      expect(await unfinished()).toEqual([]);
    });

    test("someone else's file under the same key is never replaced", async () => {
      const { key, destination, writer, publish, expectContent } = await begin();
      write(writer, B);
      const closed = await finish(writer);
      const foreign = Buffer.alloc(B.length, 'x');
      await destination.log.put(key, [foreign]);
      await expect(publish(destination, closed)).rejects.toMatchObject({ reason: 'ForeignObject' });
      await expectContent(foreign);
      await destination.log.delete(key);
      expect(await publish(destination, closed)).toBe('published');
    });

    test('the log puts, replaces, bounds and deletes objects', async () => {
      const { prefix, destination, keys } = await begin();
      const { log } = destination;
      const key = `${prefix}_oss-sink/job/workers/1/2/record`;
      expect(await log.get(key, 100)).toBeUndefined();
      for (const body of [[], [], [B, B], [B, B], [B]]) {
        await log.put(key, body);
        expect(await log.get(key, 100)).toEqual(Buffer.concat(body));
      }
      await expect(log.get(key, B.length - 1)).rejects.toMatchObject({ reason: 'LimitExceeded' });
      await log.put(`${prefix}_oss-sink/job/workers/1/kept`, [B]);
      await log.delete(key);
      await log.delete(key);
      expect(await keys()).toEqual([`${prefix}_oss-sink/job/workers/1/kept`]);
    });

    test('listings are recursive and in byte order, over pages', async () => {
      const { prefix, destination, keys } = await begin();
      const ordered = ['a-b', 'a.b/c', 'a/_SUCCESS', 'a/b/c', 'a/b/d', 'a/c', 'a0', 'b/～', 'b/😀'].map(
        (name) => prefix + name,
      );
      for (const key of ordered.toReversed()) await destination.log.put(key, []);
      expect(await keys()).toEqual(ordered);
      expect(await keys(`${prefix}a/`)).toEqual(ordered.slice(2, 6));
      expect(await keys(`${prefix}a.`)).toEqual([ordered[1]]);
      expect(await keys(`${prefix}absent/`)).toEqual([]);
    });
  });
}
