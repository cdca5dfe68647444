import { spawn } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';
import { stringify } from 'yaml';

export const MAIN = fileURLToPath(new URL('../../src/cli/main.ts', import.meta.url));

/** Starts a process that is killed with the test. `exited` gives its code and output. */
export function start(command, args, { env = {}, input, cwd } = {}) {
  const child = spawn(command, args, { cwd, env: { PATH: process.env.PATH, ...env } });
  const output = { stdout: '', stderr: '' };
  const events = new EventEmitter();
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
      events.emit('output');
    });
  }
  child.stdin.on('error', () => undefined).end(input);
  const exited = once(child, 'close').then(([code, signal]) => ({ code, signal, ...output }));
  onTestFinished(() => void child.kill('SIGKILL'));
  const logs = () =>
    output.stderr
      .split('\n')
      .slice(0, -1)
      .filter((line) => line.startsWith('{'))
      .map((line) => JSON.parse(line));
  return {
    child,
    exited,
    logs,
    /** Waits for the `count`th log line with this message. */
    async logged(message, count = 1) {
      for (;;) {
        const line = logs().filter((each) => each.message === message)[count - 1];
        if (line) return line;
        const ended = await Promise.race([once(events, 'output').then(() => undefined), exited]);
        if (ended)
          throw new Error(
            `Ended with ${ended.code} before logging "${message}":\n${ended.stderr.slice(-3000)}`,
          );
      }
    },
  };
}

export const ossSink = (args, options) => start(process.execPath, [MAIN, ...args], options);

/** A directory that is removed with the test. */
export function scratchDirectory() {
  const directory = mkdtempSync(join(tmpdir(), 'oss-sink-'));
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }));
  return directory;
}

export const manifestOf = (spec, name = 'clicks') => ({
  apiVersion: 'oss-sink.io/v1alpha1',
  kind: 'OssSinkJob',
  metadata: { name },
  spec,
});

/** A manifest that writes to the emulator, with a state directory and the commands to run on them. */
export function localJob(emulator, spec) {
  const directory = scratchDirectory();
  const file = join(directory, 'job.yaml');
  const state = join(directory, 'state');
  const env = { ...emulator.env, LOG_LEVEL: 'debug' };
  const apply = (changes) => {
    spec = { path: 'oss://lake/clicks', ...spec, ...changes };
    writeFileSync(
      file,
      stringify(manifestOf({ ...spec, oss: { endpoint: emulator.endpoint, ...spec.oss } })),
    );
  };
  apply({});
  return {
    file,
    state,
    env,
    apply,
    run: (args = [], more = {}) =>
      ossSink(['run', file, '--state', state, ...args], { env: { ...env, ...more } }),
    verify: (...args) => ossSink(['verify', file, ...args], { env }).exited,
  };
}

export const dataKeys = (emulator) => emulator.objects().filter((key) => !/(^|\/)[_.]/.test(key));
