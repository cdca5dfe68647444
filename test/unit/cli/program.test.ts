import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startTestEmulator } from '../../support/emulator.ts';
import { dataKeys, localJob, MAIN, ossSink, scratchDirectory, start } from '../../support/process.ts';

const ROOT = join(import.meta.dirname, '../../..');

test('--version is that of the package and the chart', async () => {
  const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json')));
  expect(await ossSink(['--version']).exited).toMatchObject({ code: 0, stdout: `${version}\n` });
  expect(readFileSync(join(ROOT, 'charts/oss-sink-operator/Chart.yaml'), 'utf8')).toMatch(
    new RegExp(`appVersion: "?${version}`),
  );
});

test.each(['preview', 'run', 'validate', 'doctor', 'verify', 'status', 'emulator', 'operator'])(
  '%s --help has an example',
  async (command) => {
    const { code, stdout } = await ossSink([command, '--help']).exited;
    expect([code, stdout]).toEqual([
      0,
      expect.stringMatching(new RegExp(`Examples?:\n.*oss-sink ${command}`)),
    ]);
  },
);

test('a wrong command line exits with 2, and suggests the right one', async () => {
  expect(await ossSink(['valdiate']).exited).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('validate?'),
  });
  expect(await ossSink(['run', 'job.yaml']).exited).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('--state'),
  });
});

test('a reader that leaves early ends no command in a stack trace', async () => {
  await using emulator = await startTestEmulator();
  const job = localJob(emulator, { source: { generator: {} } });
  const { child, exited } = ossSink(['doctor', job.file], { env: job.env });
  child.stdout.destroy();
  expect(await exited).toMatchObject({ code: 0, stderr: '' });
  expect(emulator.journal.entries('DeleteObject')).toHaveLength(2);
});

test('on a terminal, logs are readable lines above a progress line, with no colour', async () => {
  await using emulator = await startTestEmulator();
  const job = localJob(emulator, { source: { generator: { records: 3000, recordsPerSecond: 3000 } } });
  const terminal = 'data:text/javascript,process.stderr.isTTY=true';
  const args = ['--import', terminal, MAIN, 'run', job.file, '--state', job.state];
  const { code, stderr } = await start(process.execPath, args, { env: { ...job.env, NO_COLOR: '1' } }).exited;
  // What is left once the erasing of the progress line is taken out.
  const text = stderr.replaceAll('\r\x1b[K', '\n');
  expect(code).toBe(0);
  expect(text).toMatch(/^\d\d:\d\d:\d\d info +Published a file /m);
  expect(text).toMatch(/^[\d,]+ records? at [\d,]+\/s \| lag /m);
  expect(text).not.toContain('\x1b');
});

test('on a Node that is too old, it says so in one line', async () => {
  const old = 'data:text/javascript,Object.defineProperty(process.versions,"node",{value:"20.1.0"})';
  expect(await start(process.execPath, ['--import', old, MAIN, '--help']).exited).toMatchObject({
    code: 1,
    stderr: 'oss-sink needs Node 24 or later, and this is Node 20.1.0.\n',
  });
});

test("the manual's first job runs and passes its audit", async () => {
  await using emulator = await startTestEmulator();
  const options = { env: { ...emulator.env, OSS_ENDPOINT: emulator.endpoint }, cwd: scratchDirectory() };
  const commands = [
    ...readFileSync(join(ROOT, 'docs/getting-started.md'), 'utf8').matchAll(
      /^npx oss-sink (.*quickstart.*)/gm,
    ),
  ];
  expect(commands).toHaveLength(3);
  for (const [, command] of commands) {
    const args = command.split(' ').map((arg) => arg.replace(/^examples/, join(ROOT, 'examples')));
    expect((await ossSink(args, options).exited).code).toBe(0);
  }
  expect(dataKeys(emulator)).toHaveLength(1);
  const again = ossSink(['run', join(ROOT, 'examples/quickstart.yaml'), '--state', 'state'], options);
  expect((await again.exited).stdout).toContain('set a new spec.resetToken');
});

test('the README shows the example manifest', () => {
  const example = readFileSync(join(ROOT, 'examples/clicks.yaml'), 'utf8').replace(/^#.*\n/, '');
  expect(readFileSync(join(ROOT, 'README.md'), 'utf8')).toContain(example);
});

test('the page on producers shows what its examples hold', () => {
  const sections = readFileSync(join(ROOT, 'docs/producers.md'), 'utf8').split(/^## /m).slice(1);
  expect(sections).toHaveLength(4);
  for (const section of sections) {
    const example = readFileSync(join(ROOT, /\[(examples\/\w+\.yaml)\]/.exec(section)[1]), 'utf8');
    expect(example.replaceAll(/^(# {3}| {2})/gm, '')).toContain(/```yaml\n(.*?)```/s.exec(section)[1]);
    for (const [, query] of section.matchAll(/```sql\n(.*?)```/gs))
      expect(example.replaceAll('#   ', '')).toContain(query);
  }
});
