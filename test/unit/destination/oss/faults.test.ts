import { afterEach, beforeEach, describe, expect, test } from 'vitest';
import { environmentCredentials } from '../../../../src/destination/oss/credentials.ts';
import { CREDENTIALS, startTestEmulator } from '../../../support/emulator.ts';
import { uploadParts } from '../../../support/contracts/object-store.ts';
import { CALLS, stall, transient } from './servers.ts';

let emulator;
let store;
beforeEach(async () => {
  emulator = await startTestEmulator({ region: 'cn-hangzhou' });
  store = emulator.store();
});
afterEach(() => emulator.close());

const body = [Buffer.from('some bytes')];

describe.each([
  ['PutObject', 'oss:PutObject on acs:oss:*:*:lake/dir/file'],
  ['GetObject', 'oss:GetObject on acs:oss:*:*:lake/dir/file'],
  ['HeadObject', 'oss:GetObject on acs:oss:*:*:lake/dir/file'],
  ['DeleteObject', 'oss:DeleteObject on acs:oss:*:*:lake/dir/file'],
  ['ListObjectsV2', 'oss:ListObjects on acs:oss:*:*:lake'],
  ['InitiateMultipartUpload', 'oss:PutObject on acs:oss:*:*:lake/dir/file'],
  ['UploadPart', 'oss:PutObject on acs:oss:*:*:lake/dir/file'],
  ['CompleteMultipartUpload', 'oss:PutObject on acs:oss:*:*:lake/dir/file'],
  ['AbortMultipartUpload', 'oss:AbortMultipartUpload on acs:oss:*:*:lake/dir/file'],
  ['ListMultipartUploads', 'oss:ListMultipartUploads on acs:oss:*:*:lake'],
])('%s', (operation, right) => {
  const call = CALLS[operation];

  test('names the missing right and the request id', async () => {
    emulator.faults.add({ operation, effect: 'error', code: 'AccessDenied', when: 'arrival' });
    await expect(call(store)).rejects.toMatchObject({
      ...stall('StoreAccessDenied'),
      problem: expect.stringMatching(/403 AccessDenied.*request id [0-9A-F]{24}/),
      remedy: `Allow ${right} for these credentials.`,
    });
  });

  test('makes one attempt, and calls passing trouble transient', async () => {
    const rules = [
      { effect: 'cut' },
      { effect: 'error', code: 'InternalError' },
      { effect: 'error', code: 'TotalQpsLimitExceeded' },
      { effect: 'error', code: 'RequestTimeout' },
      { effect: 'error', code: 'TooManyRequests', status: 429 },
      { effect: 'error', code: 'InternalError', status: 200 },
    ];
    for (const rule of rules) {
      emulator.faults.add({ operation, when: 'arrival', ...rule });
      await expect(call(store)).rejects.toMatchObject(transient());
    }
    expect(emulator.journal.entries()).toHaveLength(rules.length);
    emulator.faults.add({ operation, effect: 'hang', when: 'arrival' });
    await expect(call(emulator.store({ timeouts: { idleMs: 30 } }))).rejects.toThrow('silent for 30 ms');
  });

  test('does not take a missing bucket for a missing object or upload', async () => {
    for (const headOmitsError of [false, true]) {
      emulator.quirks.headOmitsError = headOmitsError;
      await expect(call(emulator.store({ bucket: 'other' }))).rejects.toMatchObject(stall('BucketNotFound'));
    }
  });
});

test('a bare 404 to a HEAD in a bucket that exists is a missing object', async () => {
  emulator.quirks.headOmitsError = true;
  expect(await store.head('a')).toBeUndefined();
});

test('a lost reply to Complete is transient, and HEAD then shows our object', async () => {
  const { upload, parts } = await uploadParts(store, 'a', body, 'ours');
  emulator.faults.add({ effect: 'cut', when: 'after' });
  await expect(store.complete(upload, parts)).rejects.toMatchObject(transient());
  expect(await store.head('a')).toMatchObject({ token: 'ours', bytes: 10 });
});

test('an error inside a 200 is never a definite outcome', async () => {
  const { upload, parts } = await uploadParts(store, 'a', body);
  emulator.faults.add({ effect: 'error', code: 'InvalidPart', status: 200 });
  await expect(store.complete(upload, parts)).rejects.toMatchObject(transient());
});

test('an answer cut in half is transient', async () => {
  const { upload, parts } = await uploadParts(store, 'dir/file', body);
  emulator.faults.add({ effect: 'cut-body', times: Infinity });
  await expect(store.complete(upload, parts)).rejects.toMatchObject(transient());
  for (const call of [CALLS.GetObject, CALLS.ListObjectsV2, CALLS.ListMultipartUploads]) {
    await expect(call(store)).rejects.toMatchObject(transient());
  }
});

test('put and get notice a wrong checksum', async () => {
  emulator.faults.add({ effect: 'corrupt' });
  await expect(store.put('a', body)).rejects.toMatchObject(transient('ChecksumMismatch'));
  expect(emulator.read('a').toString()).toBe('rome bytes');
  emulator.faults.add({ effect: 'wrong-checksum' });
  await expect(store.get('a', 10)).rejects.toMatchObject(transient('ChecksumMismatch'));
});

test('a clock that is off by over 15 minutes stalls until it is right', async () => {
  emulator.faults.clockOffsetMs = -16 * 60_000;
  await expect(store.head('a')).rejects.toMatchObject(stall('ClockSkew'));
  emulator.faults.clockOffsetMs = 14 * 60_000;
  expect(await store.head('a')).toBeUndefined();
});

test.each([
  [{ ALIBABA_CLOUD_ACCESS_KEY_SECRET: 'wrong' }, 'StoreAccessDenied', /secret belongs to the key id/],
  [{ ALIBABA_CLOUD_ACCESS_KEY_ID: 'wrong' }, 'StoreAccessDenied', /key id exists/],
  [{ ALIBABA_CLOUD_SECURITY_TOKEN: 'wrong' }, 'StoreAccessDenied', /fresh STS token/],
  [{ ALIBABA_CLOUD_ACCESS_KEY_ID: '' }, 'CredentialsMissing', /Set ALIBABA_CLOUD_ACCESS_KEY_ID/],
])('%o stalls with its own remedy', async (change, reason, remedy) => {
  const credentials = environmentCredentials({ ...emulator.env, ...change });
  await expect(emulator.store({ credentials }).head('a')).rejects.toMatchObject({
    ...stall(reason),
    remedy: expect.stringMatching(remedy),
  });
});

test('an STS key works until its token expires', async () => {
  emulator.credentials[0] = { ...CREDENTIALS, securityToken: 'a+b/c=', expiresAtMs: Date.now() + 600_000 };
  const credentials = environmentCredentials({ ...emulator.env, ALIBABA_CLOUD_SECURITY_TOKEN: 'a+b/c=' });
  await emulator.store({ credentials }).put('a', body);
  emulator.faults.clockOffsetMs = 600_000;
  await expect(emulator.store({ credentials }).put('a', body)).rejects.toThrow('SecurityTokenExpired');
});

test('a wrong region names the field to correct', async () => {
  await expect(emulator.store({ region: 'cn-beijing' }).list('')).rejects.toThrow('Set spec.oss.region');
});

test('the content type is the one given, whatever the key ends in', async () => {
  const { upload, parts } = await uploadParts(store, 'a.png', body);
  await store.complete(upload, parts);
  expect(emulator.bucket('lake').objects.get('a.png').headers).toMatchObject({
    'content-type': 'text/plain',
    'x-oss-meta-oss-sink-token': 'token1',
  });
});

test('close fails the calls in flight and the later ones', async () => {
  const hang = emulator.faults.add({ effect: 'hang' });
  const inFlight = store.put('a', body);
  await hang.reached;
  store.close();
  await expect(inFlight).rejects.toMatchObject(transient());
  await expect(store.put('a', body)).rejects.toThrow('the store is closed');
  expect(await emulator.journal.waitFor(() => true)).toMatchObject({ outcome: 'cut', applied: false });
});

test('a server that is down is transient', async () => {
  const stopped = await startTestEmulator();
  await stopped.close();
  await expect(emulator.store({ endpoint: stopped.endpoint }).list('')).rejects.toMatchObject({
    ...transient(),
    problem: expect.stringContaining('ECONNREFUSED'),
  });
});
