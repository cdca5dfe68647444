import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { DirectoryStore } from '../../src/checkpoint/directory-store.ts';
import { HOLDER, REQUEST } from '../../src/checkpoint/configmap-entries.ts';
import { startTestEmulator } from '../../test/support/emulator.ts';
import { cached, run } from '../../test/support/kafka/java.ts';
import { cpuSeconds, measure } from './measure.ts';
import { assertWhole, dataFiles } from './output.ts';

const MAIN = join(import.meta.dirname, '../../dist/cli/main.js');
const FLINK = join(import.meta.dirname, '../flink');
const RAM_DISK = '/dev/shm';
const IDLE = { settleMs: 20_000, sampleMs: 40_000 };

async function inScratch(parent, action) {
  const directory = mkdtempSync(join(parent, 'oss-sink-bench-'));
  try {
    mkdirSync(join(directory, 'out'));
    return await action(directory, join(directory, 'out'));
  } finally {
    rmSync(directory, { recursive: true, force: true });
  }
}

/** Each function runs one contender on one topic, checks that its output is whole, and gives what it cost. */
export async function contenders(brokers) {
  const flinkJars = await cached('flink-2.2.1', (draft) =>
    run('mvn', [
      '-q',
      '-B',
      '-f',
      join(FLINK, 'pom.xml'),
      'dependency:copy-dependencies',
      `-DoutputDirectory=${draft}`,
    ]),
  );
  const flinkClasses = mkdtempSync(join(tmpdir(), 'oss-sink-bench-'));
  process.once('exit', () => rmSync(flinkClasses, { recursive: true }));
  await run('javac', [
    '-proc:none',
    '-cp',
    `${flinkJars}/*`,
    '-d',
    flinkClasses,
    join(FLINK, 'FlinkSink.java'),
  ]);

  function jobFile(directory, { topic }, { stopAt = 'latest', ...spec }) {
    const source = { kafka: { brokers, topics: [topic], stopAt } };
    const job = { apiVersion: 'oss-sink.io/v1alpha1', kind: 'OssSinkJob', metadata: { name: 'bench' } };
    const file = join(directory, 'job.json');
    writeFileSync(file, JSON.stringify({ ...job, spec: { source, partitioning: { layout: '' }, ...spec } }));
    return file;
  }
  const runCommand = (file, ...flags) => [
    process.execPath,
    ...flags,
    MAIN,
    'run',
    file,
    '--state',
    `${file}.state`,
  ];

  return {
    flink: (data) =>
      inScratch(RAM_DISK, async (_, out) => {
        const classPath = `${flinkClasses}:${flinkJars}/*`;
        const cost = await measure([
          ['java', '-cp', classPath, 'FlinkSink', brokers[0], data.topic, `file://${out}`, '1'],
        ]);
        await assertWhole(out, data);
        return cost;
      }),

    toRamDisk: (data, spec = {}) =>
      inScratch(RAM_DISK, async (directory, out) => {
        const file = jobFile(directory, data, { path: `file://${out}`, ...spec });
        const cost = await measure([runCommand(file)]);
        if (spec.format?.type === 'parquet') await assertVerified(file, data);
        else await assertWhole(out, data);
        return cost;
      }),

    async toOss(data, { delayMs, flags = [], ...spec } = {}) {
      await using emulator = await startTestEmulator();
      if (delayMs) emulator.faults.add({ effect: 'delay', delayMs, times: Infinity });
      const partRate = watchParts(emulator.journal);
      return await inScratch(tmpdir(), async (directory) => {
        const oss = { endpoint: emulator.endpoint, ...spec.oss };
        const file = jobFile(directory, data, { path: 'oss://lake/out', ...spec, oss });
        const cost = await measure([runCommand(file, ...flags)], emulator.env);
        await assertWhole(join(emulator.dir, 'lake/objects/out'), data);
        return { ...cost, megabytesPerSecond: partRate() };
      });
    },

    async firstFetch(data) {
      const flags = ['--import', join(import.meta.dirname, 'first-fetch.js')];
      const cost = await this.toOss(data, { flags });
      return { ...cost, firstFetchSeconds: Number(/First fetch after (\S+)/.exec(cost.output)[1]) };
    },

    workers: (data, workers) =>
      inScratch(RAM_DISK, async (directory, out) => {
        const file = jobFile(directory, data, { path: `file://${out}` });
        await assign(new DirectoryStore(`${file}.state`), workers);
        const worker = [process.execPath, join(import.meta.dirname, 'worker.js'), file, `${file}.state`];
        const cost = await measure(Array.from({ length: workers }, (_, index) => [...worker, String(index)]));
        await assertWhole(out, data);
        return cost;
      }),

    /** On the very bytes that a job on this topic compresses. */
    bareCodec: (data, codec) =>
      inScratch(RAM_DISK, async (directory, out) => {
        await measure([runCommand(jobFile(directory, data, { path: `file://${out}` }))]);
        return JSON.parse(
          (
            await run(process.execPath, [
              join(import.meta.dirname, 'bare-codec.ts'),
              codec,
              ...dataFiles(out),
            ])
          ).stdout,
        );
      }),

    /** The share of a core that a job takes with nothing to read. */
    async idle(data) {
      await using emulator = await startTestEmulator();
      return await inScratch(tmpdir(), async (directory) => {
        const spec = {
          path: 'oss://lake/out',
          stopAt: 'never',
          rolling: { maxIdle: '1s' },
          oss: { endpoint: emulator.endpoint },
        };
        const [program, ...args] = runCommand(jobFile(directory, data, spec));
        const child = spawn(program, args, { env: emulator.env, stdio: 'ignore' });
        const exited = once(child, 'exit');
        await setTimeout(IDLE.settleMs);
        const before = cpuSeconds(child.pid);
        await setTimeout(IDLE.sampleMs);
        const share = (cpuSeconds(child.pid) - before) / (IDLE.sampleMs / 1000);
        child.kill();
        await exited;
        await assertWhole(join(emulator.dir, 'lake/objects/out'), data);
        return { share };
      });
    },
  };
}

/** Gives a function for the MB a second from the first part stored to the last. */
function watchParts(journal) {
  const parts = [];
  journal.subscribe(({ operation, bytes }) => {
    if (operation === 'UploadPart') parts.push({ bytes, atMs: performance.now() });
  });
  return () => {
    const bytes = parts.slice(1).reduce((sum, part) => sum + part.bytes, 0);
    return bytes / 1000 / (parts.at(-1).atMs - parts[0].atMs);
  };
}

async function assertVerified(file, { records }) {
  const report = JSON.parse((await run(process.execPath, [MAIN, 'verify', file, '--json'])).stdout);
  const hasBadRecords = existsSync(join(file, '../out/_errors'));
  if (report.records !== records || hasBadRecords)
    throw new Error(`${file} did not write its ${records} rows`);
}

async function assign(store, workers) {
  const request = { id: 'bench', cluster: 'bench', workers, slots: workers, hasRun: false, fences: [] };
  const holders = Array.from({ length: workers }, (_, index) => [index, { [HOLDER]: String(index) }]);
  for (const [slot, data] of [['job', REQUEST.write(request)], ...holders]) {
    await store.create(slot);
    await store.replace(slot, await store.read(slot), data);
  }
}
