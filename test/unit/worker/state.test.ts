import { describe, expect, test } from 'vitest';
import { makePlan } from '../../../src/checkpoint/plan.ts';
import { payloadOf } from '../../../src/format/record.ts';
import { Condition } from '../../../src/platform/concurrency.ts';
import { Backpressure } from '../../../src/worker/files/backpressure.ts';
import { RecordRun } from '../../../src/worker/partition/record-run.ts';
import { WorkerState } from '../../../src/worker/state/worker-state.ts';
import { Health } from '../../../src/worker/status/health.ts';
import { KEEP_OPEN } from '../../simulation/scenario.ts';
import { World } from '../../simulation/world.ts';

const CLICKS = { topic: 'clicks', partition: 0, topicId: 'first' };
const FIRST_OFFSET = 10;

/** A worker's state on the real multipart writer, with no loop running. `start` is an earlier process's snapshot. */
function stateWithoutLoops({ spec = KEEP_OPEN, world = new World({ spec }), start } = {}) {
  const { job } = world.cluster;
  const runtime = { clock: world.clock, random: world.dice, log: world.logger('test') };
  const { signal } = new AbortController();
  const { pool, uploads, threads } = new Backpressure(world.limits, new Condition(world.clock, signal));
  const context = {
    pool,
    uploads,
    partBytes: 2 ** 20,
    retry: (call) => call(),
    random: world.dice,
    onOrphan() {},
  };
  const options = {
    job,
    runtime,
    signal,
    health: new Health(runtime, signal),
    destination: world.openDestination(world.store, context, job),
    encoding: { pool, threads, maxFileBytes: job.rolling.maxBytes },
    origin: { generation: 1, worker: 0, epoch: start ? 2 : 1 },
  };
  const [plan] = makePlan({
    job: job.id,
    nowMs: 0,
    workers: 1,
    previous: [],
    start: { source: 'memory', partitions: [] },
  });
  const state = new WorkerState(options, start ?? plan);
  const discover = (found) =>
    state.assign(
      [{ partition: CLICKS, offset: FIRST_OFFSET, endOffset: 20, ...found }],
      found?.bound !== undefined,
    );
  discover();
  const partition = state.positions.assigned.get('clicks/0');

  /** Appends the record at `offset`, with one row for each of `directories`. */
  function append(offset, directories = ['a/'], text = 'row') {
    const rows = directories.map((directory) => ({
      payload: payloadOf(Buffer.from(text)),
      columns: [],
      directory,
      timeMs: 0,
    }));
    state.append(partition, runAt(offset), rows, world.clock.now());
  }
  async function checkpoint() {
    const prepared = await state.prepareCheckpoint();
    state.confirm(prepared);
    return prepared;
  }
  return { world, state, partition, discover, append, checkpoint };
}

function runAt(offset) {
  const run = new RecordRun();
  run.begin({ offset, timestampMs: 0, valueLength: 3, leaderEpoch: 4 });
  return run;
}

describe('a file', () => {
  function withFile() {
    const scene = stateWithoutLoops();
    scene.append(FIRST_OFFSET);
    return { ...scene, file: scene.state.files.all[0] };
  }

  test('is pending only once a checkpoint taken after its closing is confirmed', async () => {
    const { state, file, checkpoint } = withFile();
    const takenWhileOpen = await state.prepareCheckpoint();
    await state.files.close(file);
    state.confirm(takenWhileOpen);
    expect(file.phase).toBe('closed');
    const takenWhenClosed = await state.prepareCheckpoint();
    expect(() => state.markPublished(file)).toThrow('a file that is closed does not become published');
    state.confirm(takenWhenClosed);
    expect(state.files.in('pending')).toEqual([file]);

    state.markPublished(file);
    const { snapshot, published } = await checkpoint();
    expect(snapshot.state.files).toEqual([]);
    expect(published.files).toMatchObject([{ key: file.key, bytes: 'row\n'.length }]);
  });

  test('takes no row once it is closed, so the next row opens another', async () => {
    const { state, file, append } = withFile();
    await state.files.close(file);
    expect(() => file.write(payloadOf(Buffer.from('late')))).toThrow('only an open file takes rows');
    append(FIRST_OFFSET + 1);
    expect(state.files.all.map(({ phase }) => phase)).toEqual(['closed', 'open']);
  });

  test('is rebuilt only once its loss is confirmed', async () => {
    const { state, file, checkpoint } = withFile();
    file.moveTo('lost');
    expect(() => state.files.replace(file, undefined, [])).toThrow(
      'a file that is lost does not become replaced',
    );
    await checkpoint();
    expect(file.phase).toBe('rebuilding');

    const replacement = state.files.openReplacement(file.facts, []);
    expect(state.files.size).toBe(1);
    state.files.replace(file, replacement, file.facts.ranges);
    expect(state.files.all).toMatchObject([{ key: file.key, phase: 'closed' }]);
  });

  test("that was pending waits for its new process's first checkpoint", async () => {
    const { world, state, file, checkpoint } = withFile();
    await state.files.close(file);
    const successor = stateWithoutLoops({ world, start: (await checkpoint()).snapshot });
    expect(successor.state.files.all).toMatchObject([{ phase: 'closed', inheritedAs: 'pending' }]);
    await successor.checkpoint();
    expect(successor.state.files.all).toMatchObject([{ phase: 'pending' }]);
  });
});

describe('a record with several rows', () => {
  test('counts once in each of its files, and once in the position', () => {
    const { state, partition, append } = stateWithoutLoops();
    append(FIRST_OFFSET, ['a/', 'b/', 'a/']);
    const files = state.files.all.map(({ directory, bytes, facts }) => [
      directory,
      bytes / 'row\n'.length,
      facts.ranges[0].records,
    ]);
    expect(files).toEqual([
      ['a/', 2, 1],
      ['b/', 1, 1],
    ]);
    expect(partition.progress).toMatchObject({ offset: FIRST_OFFSET + 1, records: 1 });
  });

  test('stays in one file, even if its first row fills that', () => {
    const { state, append } = stateWithoutLoops({ spec: { rolling: { maxSize: '1Ki' } } });
    append(FIRST_OFFSET, ['a/', 'a/'], 'x'.repeat(1024));
    expect(state.files.all.map(({ phase }) => phase)).toEqual(['closed']);
  });

  test('writes nothing if a later row would have too long a key', () => {
    const { state, partition, append } = stateWithoutLoops();
    expect(() => append(FIRST_OFFSET, ['a/', 'long/'.repeat(300)])).toThrow('would have a key of over');
    expect([state.files.size, partition.progress.offset]).toEqual([0, FIRST_OFFSET]);
  });
});

describe('a position', () => {
  test('agrees with the files in a checkpoint, though a record comes while that is prepared', async () => {
    const { state, append } = stateWithoutLoops();
    append(FIRST_OFFSET);
    const preparing = state.prepareCheckpoint();
    append(FIRST_OFFSET + 1);
    expect((await preparing).snapshot.state).toMatchObject({
      partitions: [{ offset: FIRST_OFFSET + 1, records: 1 }],
      files: [{ ranges: [{ lastOffset: FIRST_OFFSET, records: 1 }], storage: { tailBytes: 'row\n'.length } }],
    });
  });

  test('counts a dropped record apart from the written ones, and never passes a record twice', () => {
    const { state, partition } = stateWithoutLoops();
    state.drop(partition, runAt(FIRST_OFFSET));
    expect(partition.progress).toMatchObject({ offset: FIRST_OFFSET + 1, records: 0, dropped: 1 });
    expect(() => state.drop(partition, runAt(FIRST_OFFSET))).toThrow('no record is read twice');
  });

  test('skips only forward, and leaves nothing to save if it stays', async () => {
    const { state, partition, checkpoint } = stateWithoutLoops();
    await checkpoint();
    state.skipTo(partition, FIRST_OFFSET - 1, undefined);
    expect([partition.progress.offset, state.changedAtMs]).toEqual([FIRST_OFFSET, undefined]);
    state.skipTo(partition, FIRST_OFFSET + 3, undefined);
    expect([partition.progress.offset, state.changedAtMs]).toEqual([FIRST_OFFSET + 3, expect.any(Number)]);
  });

  test('goes back after a truncation, which is noted as a gap and closes the open files', () => {
    const { state, partition, append } = stateWithoutLoops();
    append(FIRST_OFFSET);
    state.skipLoss(partition, { reason: 'LogTruncated', resumeAt: { ...CLICKS, offset: 5 } });
    expect(partition.progress.offset).toBe(5);
    expect(state.gaps).toMatchObject([{ fromOffset: 5, toOffset: FIRST_OFFSET + 1 }]);
    expect(state.files.countIn('open')).toBe(0);
  });

  test.each([
    ["the log's end", { bound: { logEnd: 20 } }, 20],
    ['the first record of the stop time', { bound: { logEnd: 20, atStopTime: 15 } }, 15],
    ['no offset if the log now ends before it', { bound: { logEnd: FIRST_OFFSET - 1 } }, undefined],
    [
      'no offset if the topic was re-created',
      { partition: { ...CLICKS, topicId: 'second' }, bound: { logEnd: 20 } },
      undefined,
    ],
  ])('of a bounded job stops at %s', (_, found, stopOffset) => {
    const { partition, discover } = stateWithoutLoops();
    discover(found);
    expect(partition.progress.stopOffset).toBe(stopOffset);
  });

  test('is kept when its partition leaves the job', () => {
    const { state, append } = stateWithoutLoops();
    append(FIRST_OFFSET);
    state.assign([], false);
    expect(state.positions.assigned.size).toBe(0);
    expect(state.positions.snapshot()).toMatchObject([{ topic: 'clicks', offset: FIRST_OFFSET + 1 }]);
  });
});
