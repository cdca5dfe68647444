import { cpSync, rmSync } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { startTestEmulator } from '../../support/emulator.ts';
import { dataKeys, localJob, MAIN, scratchDirectory, start } from '../../support/process.ts';
import { linesOf } from '../../support/read-file.ts';

const RECORDS = 30_000;
const generator = (fields) => ({ source: { generator: { records: RECORDS, ...fields } } });
const SLOWLY = { ...generator({ recordsPerSecond: 3000 }), checkpoint: { interval: '200ms' } };
const FAST = generator({});

async function setUp(spec, options) {
  const emulator = await startTestEmulator(options);
  onTestFinished(() => emulator.close());
  return { emulator, job: localJob(emulator, spec) };
}

function expectEachRecordOnce(emulator, records = RECORDS) {
  const ids = dataKeys(emulator).flatMap((key) =>
    linesOf(key, emulator.read(key)).map((line) => JSON.parse(line).id),
  );
  expect([ids.length, new Set(ids).size, ids.reduce((max, id) => Math.max(max, id))]).toEqual([
    records,
    records,
    records - 1,
  ]);
  expect(emulator.openUploads()).toEqual([]);
}

test.each([
  ['none', '.txt'],
  ['gzip', '.txt.gz'],
  ['zstd', '.txt.zst'],
])(
  'a run killed in mid-upload is resumed in the same upload (compression: %s)',
  async (compression, extension) => {
    const { emulator, job } = await setUp({ ...SLOWLY, format: { compression } }, { pageSize: 2 });
    const first = job.run();
    await first.logged('Confirmed a checkpoint', 5);
    first.child.kill('SIGKILL');
    await first.exited;
    const [upload] = emulator.openUploads();

    job.apply(FAST);
    const { code, stdout } = await job.run().exited;
    expect([code, stdout]).toEqual([
      0,
      expect.stringMatching(/^Complete\.\nRead .*\nPublished 1 file .*\nTook over 1 file/),
    ]);
    expect(emulator.journal.entries('CompleteMultipartUpload')).toMatchObject([{ uploadId: upload.id }]);
    expect(dataKeys(emulator)).toEqual([upload.key]);
    expect(upload.key).toMatch(new RegExp(`^clicks/2026-01-01--00/part-[^/.]+${extension}$`));
    expectEachRecordOnce(emulator);
    expect(JSON.parse((await job.verify('--deep', '--json')).stdout)).toMatchObject({
      ok: true,
      records: RECORDS,
      comparedFiles: 1,
    });
  },
);

test('SIGTERM ends a run with a checkpoint and code 0, and a second run on its directory fences a first', async () => {
  const { emulator, job } = await setUp(SLOWLY);
  const first = job.run();
  await first.logged('Confirmed a checkpoint', 3);
  const second = job.run();
  expect(await first.exited).toMatchObject({ code: 4, stdout: expect.stringMatching(/^Fenced/) });
  await second.logged('Confirmed a checkpoint', 3);
  second.child.kill('SIGTERM');
  expect(await second.exited).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^Stopped at a checkpoint/),
  });
  expect(dataKeys(emulator)).toEqual([]);
  job.apply(FAST);
  expect((await job.run().exited).code).toBe(0);
  expectEachRecordOnce(emulator);
});

test('a lost or outdated state directory is made good from the log', async () => {
  const { emulator, job } = await setUp(generator({ records: 1000 }));
  const backup = scratchDirectory();
  await job.run().exited;
  cpSync(job.state, backup, { recursive: true });
  for (const [records, restored] of [[2000], [3000, backup]]) {
    rmSync(job.state, { recursive: true });
    if (restored) cpSync(restored, job.state, { recursive: true });
    job.apply(generator({ records }));
    expect(await job.run().exited).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('Read 1,000 records'),
    });
    expectEachRecordOnce(emulator, records);
  }
});

test('concurrency.uploads bounds the parts in flight, over all files', async () => {
  const spec = {
    ...FAST,
    concurrency: { uploads: 3 },
    oss: { partSize: '100Ki' },
    partitioning: { layout: '{partition}' },
  };
  const { emulator, job } = await setUp(spec);
  emulator.faults.add({ operation: 'UploadPart', effect: 'delay', delayMs: 20, times: Infinity });
  expect((await job.run().exited).code).toBe(0);
  expect(emulator.journal.peakPartsInFlight).toBe(3);
  expectEachRecordOnce(emulator);
});

describe('store trouble', () => {
  const OPERATIONS = [
    'PutObject',
    'GetObject',
    'HeadObject',
    'DeleteObject',
    'ListObjectsV2',
    'InitiateMultipartUpload',
    'UploadPart',
    'CompleteMultipartUpload',
    'AbortMultipartUpload',
    'ListMultipartUploads',
  ];
  const flipped = {
    repeatedCompleteSucceeds: true,
    latePartSucceeds: true,
    conflictEndsUpload: true,
    headOmitsError: true,
  };

  test.each([{}, flipped])(
    'throttling, lost replies and wrong checksums on every call are ridden out (quirks: %j)',
    async (quirks) => {
      const { emulator, job } = await setUp({ ...FAST, rolling: { maxSize: '2Mi' } }, { quirks });
      const faults = [
        ...OPERATIONS.flatMap((operation) => [
          { operation, effect: 'error', code: 'TotalQpsLimitExceeded' },
          { operation, effect: 'cut', when: 'after' },
        ]),
        ...['UploadPart', 'CompleteMultipartUpload', 'PutObject'].map((operation) => ({
          operation,
          effect: 'wrong-checksum',
        })),
        { operation: 'UploadPart', effect: 'corrupt' },
      ].map((rule) => emulator.faults.add(rule));
      expect((await job.run().exited).code).toBe(0);
      expect(faults.filter(({ hits }) => hits === 0).map(({ rule }) => rule)).toEqual([]);
      expectEachRecordOnce(emulator);
    },
  );

  test('a wrong clock and a 403 at Complete stall a run that keeps trying, until each is mended', async () => {
    const { emulator, job } = await setUp(FAST);
    emulator.faults.clockOffsetMs = 3_600_000;
    const denial = emulator.faults.add({
      operation: 'CompleteMultipartUpload',
      effect: 'error',
      code: 'AccessDenied',
      times: Infinity,
    });
    const run = job.run(['--keep-trying']);
    expect(await run.logged('Stalled')).toMatchObject({ reason: 'ClockSkew' });
    emulator.faults.clockOffsetMs = 0;
    expect(await run.logged('Stalled', 2)).toMatchObject({
      reason: 'StoreAccessDenied',
      remedy: expect.stringContaining('oss:PutObject'),
    });
    denial.release();
    expect((await run.exited).code).toBe(0);
    expectEachRecordOnce(emulator);
  });

  test('a wrong secret ends a run with code 3 and its reason, and is never printed', async () => {
    const { job } = await setUp(FAST);
    const { code, stdout, stderr } = await job.run([], { ALIBABA_CLOUD_ACCESS_KEY_SECRET: 'hunter2' }).exited;
    expect([code, stdout]).toEqual([3, expect.stringMatching(/^Stalled \(StoreAccessDenied\)/)]);
    expect(stdout + stderr).not.toContain('hunter2');
  });
});

test('verify names each bad file, and exits with 1', async () => {
  const { emulator, job } = await setUp({ ...FAST, rolling: { maxSize: '2Mi' } });
  await job.run().exited;
  const [gone, changed] = dataKeys(emulator);
  await emulator.store().delete(gone);
  await emulator.store().put(changed, [Buffer.from('other\n')]);
  const { code, stdout } = await job.verify();
  expect(code).toBe(1);
  expect(stdout).toMatch(
    new RegExp(`^MISSING: .*\n  ${gone}\nCHANGED: it has 6 bytes .*\n  ${changed}\n.*\nFAILED: 2 faults`),
  );
});

test('the demo resumes an upload and ends with a clean audit', async () => {
  const demo = MAIN.replace('src/cli/main.ts', 'scripts/demo.ts');
  const { code, stdout, stderr } = await start(process.execPath, [demo], { cwd: scratchDirectory() }).exited;
  expect(code, stderr).toBe(0);
  expect(stdout).toMatch(
    /of upload (\w+)\.[^]*the same upload, \1\.[^]*OK: no gap[^]*0 missing, 0 repeated[^]*demo-output/,
  );
});

test('the summary counts the dropped records, and names a column that matches nothing', async () => {
  const fields = [
    { name: 'id', type: 'long' },
    { name: 'i_d', type: 'long' },
  ];
  const { job } = await setUp({
    ...generator({ records: 10 }),
    format: { type: 'csv', where: 'value.id < 3', fields },
  });
  const run = job.run();
  const { code, stdout } = await run.exited;
  expect(code).toBe(0);
  expect(stdout.trimEnd().split('\n')).toEqual([
    'Complete.',
    expect.stringMatching(/^Read 10 records/),
    expect.stringMatching(/^Published 1 file/),
    'Wrote 3 rows.',
    'Dropped 7 records by format.where.',
    expect.stringMatching(/^Warning: The column i_d has found nothing .* set from to id\.$/),
  ]);
  expect(run.logs().filter(({ level }) => level === 'warn')).toMatchObject([{ column: 'i_d' }]);
});
