import { execFile } from 'node:child_process';
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startTestEmulator } from '../../support/emulator.ts';
import { startKafka } from '../../support/kafka/brokers.ts';
import { idOf } from '../../support/kafka/driver.ts';
import { dataKeys, localJob, scratchDirectory, start } from '../../support/process.ts';
import { linesOf } from '../../support/read-file.ts';

const ROOT = join(import.meta.dirname, '../../..');
const RECORDS = 1000;

// The variables that `npm run` sets are removed, because they would lead a nested npm back to the checkout.
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^npm_(package|lifecycle|config_(local_)?prefix)/.test(name),
  ),
);
const npm = (cwd, ...args) => promisify(execFile)('npm', args, { cwd, env });

let kafka;
beforeAll(async () => {
  kafka = await startKafka();
  await kafka.driver.createTopic('clicks', { partitions: 2 });
  await kafka.driver.produce({ topic: 'clicks', records: RECORDS, codec: 'lz4' });
});
afterAll(() => kafka?.stop());

async function tarball(directory) {
  await npm(ROOT, 'pack', '--pack-destination', directory);
  return join(
    directory,
    readdirSync(directory).find((name) => name.endsWith('.tgz')),
  );
}

test.each([
  ["npm pack's tarball", tarball],
  ['a git URL', () => `git+file://${ROOT}`],
])('installed from %s, the command runs a Kafka job', async (_, origin) => {
  const directory = scratchDirectory();
  writeFileSync(join(directory, 'package.json'), '{}');
  await npm(directory, 'install', '--no-audit', '--no-fund', '--prefer-offline', await origin(directory));
  const installed = readdirSync(join(directory, 'node_modules/oss-sink-operator')).filter(
    (name) => name !== 'node_modules',
  );
  expect(installed.sort()).toEqual(['LICENSE', 'README.md', 'crds', 'dist', 'package.json', 'schema']);

  await using emulator = await startTestEmulator();
  const job = localJob(emulator, {
    source: { kafka: { brokers: kafka.brokers, topics: ['clicks'], stopAt: 'latest' } },
  });
  const command = join(directory, 'node_modules/.bin/oss-sink');
  const { code, stderr } = await start(process.execPath, [command, 'run', job.file, '--state', job.state], {
    env: job.env,
    cwd: directory,
  }).exited;
  expect(code, stderr).toBe(0);
  const ids = dataKeys(emulator).flatMap((key) => linesOf(key, emulator.read(key)).map(idOf));
  expect(ids.sort((left, right) => left - right)).toEqual([...Array(RECORDS).keys()]);
});
