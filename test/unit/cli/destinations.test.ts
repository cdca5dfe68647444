import { existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { startTestEmulator } from '../../support/emulator.ts';
import { scratchDirectory } from '../../support/process.ts';
import {
  directoryView,
  expectEachRecordOnce,
  FAST,
  filesUnder,
  isData,
  jobWith,
  killAndFinish,
  SLOWLY,
} from '../../support/staged.ts';

const ENTROPY = { entropy: { key: '_e_' } };
const DIRECTORY = '_e_/点击 流//';
const FILE = '[a-z0-9]{4}/点击 流/2026-01-01--00/part-[^/]+\\.txt$';

async function emulated() {
  const emulator = await startTestEmulator();
  onTestFinished(() => emulator.close());
  return emulator;
}

test.for([
  ['oss://', { path: `oss://lake.oss-cn-hangzhou.aliyuncs.com/${DIRECTORY}` }, ''],
  [
    'jfs:// in cache mode',
    { path: `jfs://ns/${DIRECTORY}`, jindofs: { mode: 'cache', backingPath: 'oss://lake/jfs/' } },
    'jfs/',
  ],
])('a worker on %s is killed in mid-file, and every record lands once', async ([, spec, prefix]) => {
  const emulator = await emulated();
  const job = jobWith({ ...SLOWLY, ...ENTROPY, ...spec, oss: { endpoint: emulator.endpoint } }, emulator.env);
  expect(await killAndFinish(job, emulator)).toEqual([expect.stringMatching(`^${prefix}${FILE}`)]);
});

test.for([
  [
    'OSS-HDFS on a mount',
    (path) => ({ path: `oss://lake.cn-hangzhou.oss-dls.aliyuncs.com/${DIRECTORY}`, mount: { path } }),
  ],
  [
    'jfs:// in block mode',
    (path) => ({ path: `jfs://ns/${DIRECTORY}`, jindofs: { mode: 'block' }, mount: { path } }),
  ],
  ['file://', (path) => ({ path: `file://${path}/${DIRECTORY}` })],
])('a worker on %s is killed in mid-file, and every record lands once', async ([name, specAt]) => {
  const root = scratchDirectory();
  const job = jobWith({ ...SLOWLY, ...ENTROPY, ...specAt(root) });
  expect(await killAndFinish(job, directoryView(root))).toEqual([expect.stringMatching(`^${FILE}`)]);
  if (name !== 'file://') return;
  const { stdout } = await job.command('verify', '--deep', '--json').exited;
  expect(JSON.parse(stdout)).toMatchObject({ ok: true, comparedFiles: 1 });
});

test('a missing mount stalls the job, and nothing is written in its place', async () => {
  const path = join(scratchDirectory(), 'absent');
  const job = jobWith({ ...FAST, path: 'jfs://ns/clicks', jindofs: { mode: 'block' }, mount: { path } });
  expect(await job.run().exited).toMatchObject({
    code: 3,
    stdout: expect.stringContaining(`(MountMissing): ${path} does not exist`),
  });
  expect(existsSync(path)).toBe(false);
});

test("Flink's options run a job, and validate prints the same job without them", async () => {
  const emulator = await emulated();
  const properties = { 'jfs.namespaces.ns.mode': 'cache', 'jfs.entropy.length': '2' };
  const oss = {
    encryption: { algorithm: 'KMS', kmsKeyId: 'key-1' },
    storageClass: 'IA',
    tags: { team: 'data lake' },
  };
  const job = jobWith({ ...FAST, path: 'jfs://ns/_e_/a', properties, oss }, emulator.env);
  const options = [
    ...[
      '-yD',
      'jfs.entropy.key=_e_',
      '-yDjfs.entropy.length=6',
      '-Djfs.namespaces.ns.oss.uri=oss://lake/jfs',
    ],
    ...['-D', `fs.oss.endpoint=${emulator.endpoint}`, '-D', 'sink.rolling-policy.file-size=3 mb'],
    ...['-D', 'oss.upload.min.part.size=1MB', '-D', 'oss.upload.max.concurrent.uploads=1'],
  ];
  expect(await job.run(...options).exited).toMatchObject({ code: 0 });
  expectEachRecordOnce(emulator);
  const keys = emulator.objects().filter(isData);
  expect(keys).toEqual([1, 2].map(() => expect.stringMatching(/^jfs\/[a-z0-9]{6}\/a\//)));
  expect([emulator.journal.entries('UploadPart').length >= 4, emulator.journal.peakPartsInFlight]).toEqual([
    true,
    1,
  ]);

  const headersOf = (key) => emulator.bucket('lake').objects.get(key).headers;
  const encrypted = { 'x-oss-server-side-encryption': 'KMS', 'x-oss-server-side-encryption-key-id': 'key-1' };
  expect(headersOf(keys[0])).toMatchObject({
    ...encrypted,
    'x-oss-storage-class': 'IA',
    'x-oss-tagging': 'team=data%20lake',
  });
  const record = emulator.objects().find((key) => key.includes('.record.'));
  expect(headersOf(record)).toMatchObject({ ...encrypted, 'x-oss-storage-class': 'Standard' });

  const { spec } = parse((await job.command('validate', ...options).exited).stdout);
  expect(spec).not.toHaveProperty('properties');
  const { stdout } = await jobWith(spec, emulator.env).command('verify', '--json').exited;
  expect(JSON.parse(stdout)).toMatchObject({ ok: true, files: 2 });
});

test('doctor tries every call, warns of the bucket, prints the policy and leaves nothing', async () => {
  const emulator = await emulated();
  const rule = (id, prefix, action) =>
    `<Rule><ID>${id}</ID><Prefix>${prefix}</Prefix><Status>Enabled</Status><${action}><Days>3</Days></${action}></Rule>`;
  const rules = [
    rule('parts', '', 'AbortMultipartUpload'),
    rule('old', 'raw/', 'Expiration'),
    rule('other', 'tmp/', 'Expiration'),
  ];
  const lifecycle = `<LifecycleConfiguration>${rules.join('')}</LifecycleConfiguration>`;
  emulator.bucket('lake').commit({ type: 'settings', settings: { versioning: 'Enabled', lifecycle } });
  const job = jobWith(
    { ...FAST, ...ENTROPY, path: 'oss://lake/raw/_e_/a', oss: { endpoint: emulator.endpoint } },
    emulator.env,
  );

  const { code, stdout } = await job.command('doctor').exited;
  expect(code, stdout).toBe(0);
  expect(stdout.match(/^warn .*/gm)).toEqual([
    expect.stringContaining('Versioning is enabled'),
    expect.stringContaining(`"parts" aborts the job's uploads after 3 days`),
    expect.stringContaining(`"old" expires the commit log's objects after 3 days`),
  ]);
  const { Statement } = JSON.parse(/^\{.*^\}/ms.exec(stdout)[0]);
  expect(Statement.map(({ Action, Resource }) => `${Action} ${Resource}`)).toEqual([
    'oss:PutObject,oss:GetObject,oss:AbortMultipartUpload acs:oss:*:*:lake/raw/*',
    expect.stringMatching(/^oss:DeleteObject acs:oss:\*:\*:lake\/raw\/_oss-sink\/\w+\/\*$/),
    'oss:ListObjects acs:oss:*:*:lake',
    'oss:ListMultipartUploads acs:oss:*:*:lake',
  ]);
  expect([emulator.objects(), emulator.openUploads()]).toEqual([[], []]);
  expect(new Set(emulator.journal.entries().map(({ operation }) => operation)).size).toBe(12);

  for (const operation of ['ListMultipartUploads', 'CompleteMultipartUpload', 'GetBucketLifecycle'])
    emulator.faults.add({ operation, effect: 'error', code: 'AccessDenied' });
  const denied = await job.command('doctor').exited;
  expect([denied.code, denied.stdout.match(/^FAIL .*/gm)]).toEqual([
    1,
    [
      expect.stringContaining('Allow oss:PutObject on'),
      expect.stringContaining('Allow oss:ListMultipartUploads on acs:oss:*:*:lake '),
    ],
  ]);
  expect(denied.stdout).toMatch(/^warn .*could not be checked.*Allow oss:GetBucketLifecycle/m);
  expect([emulator.objects(), emulator.openUploads()]).toEqual([[], []]);
});

test('doctor explains a wrong key once', async () => {
  const emulator = await emulated();
  const env = { ...emulator.env, ALIBABA_CLOUD_ACCESS_KEY_SECRET: 'mistyped' };
  const job = jobWith({ ...FAST, path: 'oss://lake/a', oss: { endpoint: emulator.endpoint } }, env);
  const [first, ...rest] = (await job.command('doctor').exited).stdout.match(/^FAIL .*/gm);
  expect(first).toContain('Check that the access key secret belongs to the key id');
  expect(new Set(rest.map((line) => line.split(': ').at(-1)))).toEqual(new Set(['as above']));
});

test('an endpoint that lacks its http:// is told so', async () => {
  const emulator = await emulated();
  const endpoint = emulator.endpoint.replace('http://', '');
  const job = jobWith({ ...FAST, path: 'oss://lake/a', oss: { endpoint } }, emulator.env);
  expect((await job.command('doctor').exited).stdout).toMatch(/^FAIL .*does not speak TLS.*with http:\/\//m);
  const running = job.run();
  await running.logged('Trying again');
  running.child.kill('SIGTERM');
  expect(await running.exited).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^Stopped while starting; nothing was read/),
  });
});

test('doctor tries a directory, and says how to supply a Kafka Secret', async () => {
  const path = join(scratchDirectory(), 'mount');
  mkdirSync(path);
  const kafka = {
    brokers: ['127.0.0.1:1'],
    topics: ['a'],
    sasl: { mechanism: 'plain', secretName: 'login' },
  };
  const job = jobWith({ source: { kafka }, path: `file://${path}/a`, mount: { path } });
  const { code, stdout } = await job.command('doctor').exited;
  expect([code, stdout.match(/^FAIL .*/gm)]).toEqual([
    1,
    [expect.stringContaining('DIR/kafka-sasl/, and pass --secrets DIR')],
  ]);
  expect(stdout).toContain('ok    storage: read it back');
  expect(filesUnder(path)).toEqual([]);
});
