import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { effectiveSpec } from '../../../src/job/effective-spec.ts';
import { resolveJob } from '../../../src/job/job.ts';
import { manifestsIn, readManifest } from '../../../src/job/manifest.ts';
import { InputError } from '../../../src/platform/errors.ts';
import { CLICKS, LOSSY, SAME_JOB, SECRET, WRONG } from '../../support/manifests/files.ts';
import { ACCEPTED, manifestWith, REFUSED } from '../../support/manifests/specs.ts';
import { ossSink, scratchDirectory } from '../../support/process.ts';

const read = (file) => manifestsIn(Buffer.from(file), 'job.yaml');

function messageFor(file) {
  try {
    read(file);
  } catch (error) {
    if (error instanceof InputError) return error.message;
    throw error;
  }
}

test.for([...SAME_JOB, ['UTF-16 with no mark', Buffer.from(CLICKS, 'utf16le')]])(
  'a manifest written with %s is the same job',
  ([, file, plain = CLICKS]) => expect(read(file)).toEqual(read(plain)),
);

test.for([...WRONG, ...LOSSY])(
  'a wrong manifest gets the line, the field and the remedy (%#)',
  ([file, message]) => {
    expect(messageFor(file)).toMatch(typeof message === 'string' ? `job.yaml:${message}` : message);
  },
);

test('each spec that the API server is tested on is accepted or refused alike as a file', () => {
  for (const changes of ACCEPTED) expect(messageFor(JSON.stringify(manifestWith(changes)))).toBeUndefined();
  for (const [changes, field] of REFUSED)
    expect(messageFor(JSON.stringify(manifestWith(changes)))).toContain(`spec.${field}`);
});

test('a command that needs no cluster also takes what only kubectl refuses', async () => {
  const file = join(scratchDirectory(), 'job.yaml');
  writeFileSync(file, CLICKS.replace('name: clicks', 'name: no\n  labels: { version: 2 }'));
  expect((await readManifest(file)).metadata.name).toBe('no');
  writeFileSync(file, `${CLICKS}  suspend: yes`);
  expect((await readManifest(file)).spec.suspend).toBe(true);
});

test.each([
  ['128Mi', '128MB', '128 mb', '128m', '128MiB', '0.125Gi', 134217728, '"134217728"'].map(
    (size) => `maxSize: ${size}`,
  ),
  ['90m', '1h30m', '1h 30m', '1.5h', '5400 s', '90min', '5400000ms'].map((duration) => `maxAge: ${duration}`),
])('%s and its other spellings mean the same', (...spellings) => {
  const [first, ...others] = spellings.map(
    (field) => resolveJob(read(`${CLICKS}  rolling: { ${field} }`)[0]).rolling,
  );
  expect([first.maxBytes, first.maxAgeMs]).toEqual([
    2 ** 27,
    spellings[0].includes('Age') ? 90 * 60_000 : 5 * 60_000,
  ]);
  for (const other of others) expect(other).toEqual(first);
});

test.each([
  [`${SECRET}---\n${SECRET}`, 'job.yaml holds no OssSinkJob'],
  ['', 'job.yaml holds no OssSinkJob'],
  ['['.repeat(100_000), 'nests more than 64 levels'],
  ['- '.repeat(100_000), 'nests more than 64 levels'],
  ['#'.repeat(2 ** 21), 'is over 1572864 bytes'],
  [
    `a: &a [x, x]\n${[...'bcdefghijklmnopqrstuvwxyz'].map((name, at) => `${name}: &${name} [${`*${'abcdefghijklmnopqrstuvwxyz'[at]}, `.repeat(9)}]`).join('\n')}`,
    'alias',
  ],
])('a file that is no manifest is refused as a whole (%#)', (file, message) => {
  expect(messageFor(file)).toContain(message);
});

test('a file of thirty thousand unknown fields gets its first twenty', () => {
  const fields = Array.from({ length: 30_000 }, (_, at) => `  f${at}: 1\n`);
  expect(messageFor(CLICKS + fields.join('')).split('\n')).toHaveLength(20);
});

test('a secret in the wrong place is not repeated', () => {
  expect(
    messageFor(`${CLICKS}  oss: { credentials: { secretName: a, accessKeySecret: hunter2 } }`),
  ).not.toContain('hunter2');
  expect(messageFor(`${CLICKS}  oss: { accessKeySecret:hunter2 }`)).not.toContain('hunter2');
  expect(messageFor(`${SECRET.replace('2 }', '2')}---\n${CLICKS}`)).not.toContain('hunter2');
});

test('any damage to a manifest gives a job or a message, never a crash', () => {
  const edit = fc.tuple(
    fc.nat(CLICKS.length),
    fc.nat(10),
    fc.string({ unit: fc.constantFrom(...'\n\t :-[]{}&*!|>"\'#%,?a0\0'), maxLength: 4 }),
  );
  fc.assert(
    fc.property(fc.array(edit, { minLength: 1, maxLength: 4 }), (edits) => {
      const file = edits.reduce(
        (text, [at, length, put]) => text.slice(0, at) + put + text.slice(at + length),
        CLICKS,
      );
      expect(messageFor(file) ?? read(file)[0].kind).toMatch(/^(job\.yaml|OssSinkJob)/);
    }),
    { seed: 1, numRuns: 500 },
  );
});

describe('oss-sink validate', () => {
  test('prints the job with its defaults, as a manifest that means the same', async () => {
    const { code, stdout } = await ossSink(['validate', '-'], { input: CLICKS }).exited;
    expect(code).toBe(0);
    expect(parse(stdout).spec).toMatchObject({
      source: {
        kafka: { startFrom: 'earliest', stopAt: 'never', isolation: 'read_committed', onDataLoss: 'stall' },
      },
      concurrency: { workers: 1 },
      checkpoint: { interval: '10s' },
      rolling: { maxSize: '128Mi', maxAge: '5m', maxIdle: '1m' },
      format: { type: 'lines', compression: 'none' },
      partitioning: { layout: '{time:yyyy-MM-dd--HH}', timeFrom: 'record', timeZone: 'UTC' },
      oss: { partSize: '8Mi' },
      suspend: false,
    });
    expect(read(stdout)).toEqual(read(CLICKS).map((job) => ({ ...job, spec: effectiveSpec(job.spec) })));
  });

  test('takes several files, and names the faults of each', async () => {
    const cwd = scratchDirectory();
    writeFileSync(join(cwd, 'good'), CLICKS);
    writeFileSync(join(cwd, 'bad'), `${CLICKS}  suspend: 1`);
    expect(read((await ossSink(['validate', 'good', 'good'], { cwd }).exited).stdout)).toHaveLength(2);
    expect(await ossSink(['validate', 'bad', 'good', 'absent'], { cwd }).exited).toMatchObject({
      code: 2,
      stdout: '',
      stderr: expect.stringMatching(/^bad:11: .*\nCannot read absent/),
    });
  });

  test('exits with 2 and no stack trace on bad input', async () => {
    const file = join(scratchDirectory(), 'job.yaml');
    expect(await ossSink(['validate', file]).exited).toMatchObject({
      code: 2,
      stderr: `Cannot read ${file}: there is no such file.\n`,
    });
    writeFileSync(file, `${CLICKS}  suspend: "true"`);
    expect(await ossSink(['validate', file]).exited).toMatchObject({
      code: 2,
      stderr: `${file}:11: spec.suspend: write true or false here, without quotes\n`,
    });
  });
});
