import { createHash } from 'node:crypto';
import { expect, test } from 'vitest';
import { uploadParts } from '../../support/contracts/object-store.ts';
import { partList, start } from './harness.ts';

const FULL = Buffer.alloc(102_400, 'x');
const TAIL = Buffer.from('tail');
const md5 = (content) => createHash('md5').update(content).digest('hex').toUpperCase();

async function startUpload(bodies, quirks = {}) {
  const started = await start({ quirks });
  const { upload, parts } = await uploadParts(started.store, 'file', bodies);
  const complete = (content = partList(parts), headers = {}) =>
    started.send('POST', 'file', { subres: { uploadId: upload.id }, content, headers });
  return { ...started, upload, parts, complete };
}

test("an object's ETag is the MD5 of its parts' ETags as text", async () => {
  const { complete } = await startUpload([FULL, TAIL]);
  expect((await complete()).headers.etag).toBe(`"${md5(md5(FULL) + md5(TAIL))}-2"`);
});

test('Complete names what is wrong with its list, and leaves the upload open', async () => {
  const { complete, parts } = await startUpload([FULL, TAIL, TAIL]);
  const [first, second] = parts;
  for (const [content, code] of [
    [partList([second, first]), 'InvalidPartOrder'],
    [partList([first, first]), 'InvalidPartOrder'],
    [partList([{ ...first, number: 10_001 }]), 'InvalidPartOrder'],
    [partList([{ ...first, number: 2 }]), 'InvalidPart'],
    [partList(parts), 'EntityTooSmall'],
    [partList([first]).replace('</CompleteMultipartUpload>', ''), 'MalformedXML'],
    [partList([{ ...first, number: 'one' }]), 'MalformedXML'],
    ['{}', 'MalformedXML'],
  ]) {
    expect(await complete(content)).toMatchObject({ status: 400, code });
  }
  expect((await complete(partList([first]), { 'Content-MD5': 'AAAA' })).code).toBe('InvalidDigest');
  expect((await complete(partList([first, second]))).status).toBe(200);
});

test('x-oss-complete-all takes whatever parts exist', async () => {
  const { emulator, complete } = await startUpload([FULL, TAIL]);
  await complete('', { 'x-oss-complete-all': 'yes' });
  expect(emulator.read('file')).toHaveLength(FULL.length + TAIL.length);
});

test('Abort answers 204 once, then NoSuchUpload', async () => {
  const { send, upload } = await startUpload([TAIL]);
  const abort = () => send('DELETE', 'file', { subres: { uploadId: upload.id } });
  expect([await abort(), await abort()]).toMatchObject([
    { status: 204 },
    { status: 404, code: 'NoSuchUpload' },
  ]);
});

test('ListParts pages after an exclusive marker', async () => {
  const { client, upload } = await startUpload([TAIL, TAIL, TAIL]);
  const first = await client.listParts('file', upload.id, { 'max-parts': 2 });
  expect(first).toMatchObject({ isTruncated: 'true', parts: [{ PartNumber: '1' }, { PartNumber: '2' }] });
  expect(
    await client.listParts('file', upload.id, { 'part-number-marker': first.nextPartNumberMarker }),
  ).toMatchObject({
    isTruncated: 'false',
    parts: { PartNumber: '3', Size: '4', ETag: `"${md5(TAIL)}"` },
  });
});

test('a key marker alone skips its whole key, and an upload id marker alone is ignored', async () => {
  const { client, store } = await start();
  for (const key of ['a', 'a', 'b']) await uploadParts(store, key, []);
  const keys = async (query) => (await client.listUploads(query)).uploads.map(({ name }) => name);
  expect(await keys({ 'key-marker': 'a' })).toEqual(['b']);
  expect(await keys({ 'upload-id-marker': 'Z' })).toEqual(['a', 'a', 'b']);
});

test('of two Completes that race for one key, exactly one wins', async () => {
  const { emulator, store } = await start();
  const rivals = [await uploadParts(store, 'a', [FULL, TAIL]), await uploadParts(store, 'a', [FULL, FULL])];
  const results = await Promise.all(rivals.map(({ upload, parts }) => store.complete(upload, parts)));
  expect(results.map(({ outcome }) => outcome).sort()).toEqual(['completed', 'key-exists']);
  expect(emulator.read('a')).toHaveLength(
    results[0].outcome === 'completed' ? FULL.length + TAIL.length : 2 * FULL.length,
  );
});

test.each([
  ['CompleteMultipartUpload', 'no-such-upload', []],
  ['AbortMultipartUpload', 'completed', ['file']],
])('holding %s makes it lose the race', async (operation, outcome, objects) => {
  const { emulator, store, upload, parts } = await startUpload([TAIL]);
  const hold = emulator.faults.add({ operation, effect: 'hold' });
  const calls = [store.complete(upload, parts), store.abort(upload)];
  await Promise.race(calls);
  hold.release();
  expect([(await Promise.all(calls))[0].outcome, emulator.objects()]).toEqual([outcome, objects]);
});

const codeOf = async (answer) => (await answer).code ?? 'ok';

test.each([
  [
    'repeatedCompleteSucceeds',
    'NoSuchUpload',
    'ok',
    ({ complete }) => codeOf(complete().then(() => complete())),
  ],
  ['emptyPartListSucceeds', 'MalformedXML', 'ok', ({ complete }) => codeOf(complete(partList([])))],
  ['unlistedPartFails', 'ok', 'InvalidPart', ({ complete, parts }) => codeOf(complete(partList([parts[0]])))],
  [
    'emptyPartFails',
    'ok',
    'EntityTooSmall',
    ({ send, upload }) => codeOf(send('PUT', 'file', { subres: { uploadId: upload.id, partNumber: 3 } })),
  ],
  [
    'forbidOverwriteCarriesOver',
    'ok',
    'FileAlreadyExists',
    ({ store, complete }) => codeOf(store.put('file', []).then(() => complete())),
  ],
  [
    'conflictEndsUpload',
    1,
    0,
    async ({ emulator, store, upload, parts }) => {
      await store.put('file', []);
      await store.complete(upload, parts);
      return emulator.openUploads().length;
    },
  ],
  [
    'latePartSucceeds',
    'no-such-upload',
    expect.objectContaining({ etag: md5(TAIL) }),
    async ({ emulator, store, upload }) => {
      const hold = emulator.faults.add({ effect: 'hold' });
      const part = store.uploadPart(upload, 3, [TAIL]);
      await hold.reached;
      await store.abort(upload);
      hold.release();
      return part;
    },
  ],
])('%s plays both sides', async (quirk, off, on, observe) => {
  expect(await observe(await startUpload([FULL, TAIL]))).toEqual(off);
  expect(await observe(await startUpload([FULL, TAIL], { [quirk]: true }))).toEqual(on);
});
