import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { CREDENTIALS } from '../../support/emulator.ts';
import { ossSink, scratchDirectory } from '../../support/process.ts';
import { start, stockClient } from './harness.ts';

async function serve(cwd, flags, env) {
  const { child } = ossSink(['emulator', '--port', '0', ...flags], { cwd, env });
  const greeting = String((await once(child.stdout, 'data'))[0]);
  const stop = (signal) => child.kill(signal) && once(child, 'exit');
  return { greeting, endpoint: /http:\/\/127\.0\.0\.1:\d+/.exec(greeting)[0], stop };
}

test('with no settings it prints a key that works, and keeps its data through a kill', async () => {
  const cwd = scratchDirectory();
  const first = await serve(cwd, []);
  const [accessKeyId, accessKeySecret, endpoint] = first.greeting.match(/(?<==).*/g);
  const login = { accessKeyId, accessKeySecret, bucket: 'any-name' };
  await stockClient(endpoint, login).put('a.txt', Buffer.from('hello'));
  expect(readFileSync(join(cwd, 'oss-data/any-name/objects/a.txt'), 'utf8')).toBe('hello');
  await first.stop('SIGKILL');

  const second = await serve(cwd, []);
  expect(String((await stockClient(second.endpoint, login).get('a.txt')).content)).toBe('hello');
  expect(await second.stop('SIGINT')).toEqual([0, null]);
});

test('it takes the key from the environment without printing it, and only the buckets named', async () => {
  const { endpoint, greeting, stop } = await serve(
    scratchDirectory(),
    ['--bucket', 'lake', '--bucket', 'pond'],
    {
      ALIBABA_CLOUD_ACCESS_KEY_ID: CREDENTIALS.accessKeyId,
      ALIBABA_CLOUD_ACCESS_KEY_SECRET: CREDENTIALS.accessKeySecret,
    },
  );
  expect(greeting).not.toContain(CREDENTIALS.accessKeySecret);
  for (const bucket of ['lake', 'pond']) await stockClient(endpoint, { bucket }).list();
  await expect(stockClient(endpoint, { bucket: 'sea' }).list()).rejects.toMatchObject({
    code: 'NoSuchBucket',
  });
  expect(await stop('SIGTERM')).toEqual([0, null]);
});

test('it says why it cannot start', async () => {
  const { emulator } = await start();
  const cases = [
    [['--port', String(emulator.port)], {}, 'Choose another with --port'],
    [['--port', 'high'], {}, 'from 0 to 65535'],
    [['--port', '0', '--bucket', 'My_Bucket'], {}, 'is no bucket name'],
    [['--port', '0', '--dir', emulator.dir], {}, `Process ${process.pid} is using`],
    [['--port', '0'], { ALIBABA_CLOUD_ACCESS_KEY_ID: 'id' }, 'or neither'],
  ];
  for (const [flags, env, message] of cases) {
    const { code, stderr } = await ossSink(['emulator', ...flags], { cwd: scratchDirectory(), env }).exited;
    expect([code, stderr]).toEqual([2, expect.stringContaining(message)]);
  }
});
