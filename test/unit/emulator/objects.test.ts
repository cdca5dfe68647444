import { Readable } from 'node:stream';
import { expect, test } from 'vitest';
import { uploadParts } from '../../support/contracts/object-store.ts';
import { start, stockClient } from './harness.ts';

const content = Buffer.from('0123456789');

test('refuses an unsigned request, and one signed with V1', async () => {
  const { emulator } = await start();
  const response = await fetch(`${emulator.endpoint}/lake/a`);
  expect(response.status).toBe(403);
  expect(await response.text()).toMatch(
    new RegExp(`<Error><Code>AccessDenied</Code>.*<RequestId>${response.headers.get('x-oss-request-id')}<`),
  );
  await expect(stockClient(emulator.endpoint, { authorizationV4: false }).get('a')).rejects.toThrow('V4');
});

test.each([
  ['the key', (url) => url.replace('/a?', '/b?'), {}],
  ['the query', (url) => url.replace('max-keys=1', 'max-keys=2'), {}],
  ['an x-oss header', (url) => url, { 'x-oss-meta-a': 'b' }],
  ['an additional header', (url) => url, { range: 'bytes=0-2' }],
])('the signature covers %s', async (_, changeUrl, changedHeaders) => {
  const { client, send } = await start();
  const params = { query: { 'max-keys': 1 }, headers: { range: 'bytes=0-1' }, additionalHeaders: ['range'] };
  expect((await send('GET', 'a', params)).code).toBe('NoSuchKey');
  const { urllib } = client;
  client.urllib = {
    request: (url, args) =>
      urllib.request(changeUrl(url), { ...args, headers: { ...args.headers, ...changedHeaders } }),
  };
  expect(await send('GET', 'a', params)).toMatchObject({ status: 403, code: 'SignatureDoesNotMatch' });
});

test('keeps metadata, storage class, encryption and tags', async () => {
  const { client } = await start();
  const kept = {
    'content-type': 'text/csv',
    'x-oss-meta-owner': 'me',
    'x-oss-storage-class': 'IA',
    'x-oss-server-side-encryption': 'KMS',
    'x-oss-server-side-encryption-key-id': 'key-1',
  };
  const headers = { ...kept, 'x-oss-tagging': 'team=a%20b&tier=1' };
  await client.put('put', content, { headers });
  const { uploadId } = await client.initMultipartUpload('multi', { headers });
  const { etag } = await client.uploadPart('multi', uploadId, 1, content, 0, 10);
  await client.completeMultipartUpload('multi', uploadId, [{ number: 1, etag }]);
  for (const key of ['put', 'multi']) {
    expect((await client.head(key)).res.headers).toMatchObject({ ...kept, 'x-oss-tagging-count': '2' });
    expect((await client.getObjectTagging(key)).tag).toEqual({ team: 'a b', tier: '1' });
  }
  expect((await client.head('put')).res.headers['content-md5']).toBe('eB5eJF1ptWaXm4bijSPyxw==');
  expect((await client.head('multi')).res.headers['content-md5']).toBeUndefined();
});

test.each([
  ['a', { headers: { 'Content-MD5': '1B2M2Y8AsgTpgAmY7PhCfg==' } }, 'InvalidDigest'],
  ['a', { headers: { 'x-oss-forbid-overwrite': 'true' } }, 'FileAlreadyExists'],
  ['a', { headers: { 'If-None-Match': '*' } }, 'NotImplemented'],
  ['a', { headers: { 'x-oss-copy-source': '/lake/b' } }, 'NotImplemented'],
  ['a', { subres: 'acl' }, 'NotImplemented'],
  ['a', { headers: { 'x-oss-meta-big': 'x'.repeat(8192) } }, 'InvalidArgument'],
  ['a', { headers: { 'x-oss-storage-class': 'Cheap' } }, 'InvalidArgument'],
  ['a', { headers: { 'x-oss-server-side-encryption': 'ROT13' } }, 'InvalidEncryptionAlgorithmError'],
  [
    'a',
    { content: undefined, stream: Readable.from(['new']), headers: { 'Content-Length': 5 * 1024 ** 3 + 1 } },
    'EntityTooLarge',
  ],
  ['k'.repeat(1024), {}, 'InvalidObjectName'],
  ['/a', {}, 'InvalidObjectName'],
])('refused Put %# changes nothing', async (key, params, code) => {
  const { emulator, client, send } = await start();
  await client.put('a', content);
  expect((await send('PUT', key, { content: 'new', ...params })).code).toBe(code);
  expect([emulator.objects(), emulator.read('a')]).toEqual([['a'], content]);
});

test.each([
  ['bytes=2-4', undefined, 206, '234'],
  ['bytes=7-', undefined, 206, '789'],
  ['bytes=-2', undefined, 206, '89'],
  ['bytes=8-20', undefined, 200, '0123456789'],
  ['bytes=5-2', undefined, 200, '0123456789'],
  ['bytes=8-20', 'standard', 206, '89'],
  ['bytes=10-', 'standard', 416, expect.stringContaining('InvalidRange')],
])('Range %s with behaviour %s gives %i', async (range, behaviour, status, text) => {
  const { client, send } = await start();
  await client.put('a', content);
  const headers = { range, ...(behaviour && { 'x-oss-range-behavior': behaviour }) };
  expect(await send('GET', 'a', { headers })).toMatchObject({ status, text });
});

test('a refused HEAD carries its error in a header', async () => {
  const { headers } = await (await start()).send('HEAD', 'a');
  expect(Buffer.from(headers['x-oss-err'], 'base64').toString()).toContain('<Code>NoSuchKey</Code>');
});

test('both listings page through keys and common prefixes', async () => {
  const { client, store } = await start();
  for (const key of ['d/a', 'd/b/1', 'd/b/2', 'd/c', 'd/d/1', 'e']) await store.put(key, []);
  const query = { prefix: 'd/', delimiter: '/', 'max-keys': 2 };
  const shown = ({ objects, prefixes, isTruncated }) => [
    objects.map(({ name }) => name),
    prefixes,
    isTruncated,
  ];
  const pages = [
    [['d/a'], ['d/b/'], true],
    [['d/c'], ['d/d/'], false],
  ];
  const v1 = await client.list(query);
  expect([v1, await client.list({ ...query, marker: v1.nextMarker })].map(shown)).toEqual(pages);
  const v2 = await client.listV2(query);
  const rest = await client.listV2({ ...query, continuationToken: v2.nextContinuationToken });
  expect([v2, rest].map(shown)).toEqual(pages);
  expect(shown(await client.listV2({ 'start-after': 'd/d/1' }))).toEqual([['e'], null, false]);
  await expect(client.list({ 'max-keys': 1001 })).rejects.toMatchObject({ code: 'InvalidArgument' });
});

test.each(['Enabled', 'Suspended'])('with versioning %s, forbid-overwrite is ignored', async (status) => {
  const { emulator, client } = await start();
  expect((await client.getBucketVersioning('lake')).versionStatus).toBeUndefined();
  await client.putBucketVersioning('lake', status);
  expect((await client.getBucketVersioning('lake')).versionStatus).toBe(status);
  await client.put('a', Buffer.from('old'));
  await client.put('a', content, { headers: { 'x-oss-forbid-overwrite': 'true' } });
  expect(emulator.read('a')).toEqual(content);
});

test.each([
  [false, ['kept/a']],
  [true, ['tmp/b', 'kept/a']],
])(
  'lifecycle rules expire what is old, with uploadAgesFromLatestPart %s',
  async (uploadAgesFromLatestPart, left) => {
    const { emulator, client, store } = await start({ quirks: { uploadAgesFromLatestPart } });
    await expect(client.getBucketLifecycle('lake')).rejects.toMatchObject({ code: 'NoSuchLifecycle' });
    const rule = {
      id: 'r',
      prefix: 'tmp/',
      status: 'Enabled',
      expiration: { days: '1' },
      abortMultipartUpload: { days: '1' },
    };
    await client.putBucketLifecycle('lake', [{ ...rule }]);
    expect((await client.getBucketLifecycle('lake')).rules).toEqual([rule]);

    emulator.faults.clockOffsetMs = -10 * 60_000;
    const uploads = [];
    for (const key of ['tmp/a', 'tmp/b', 'kept/a']) {
      uploads.push((await uploadParts(store, key, [])).upload);
      await store.put(key, []);
    }
    emulator.faults.clear();
    await store.uploadPart(uploads[1], 1, [content]);
    await store.put('tmp/young', []);
    // Five minutes short of a day from now, only what was made ten minutes ago is a day old.
    await emulator.runLifecycle(Date.now() + (24 * 60 - 5) * 60_000);
    expect(emulator.objects()).toEqual(['kept/a', 'tmp/young']);
    expect(emulator.openUploads().map(({ key }) => key)).toEqual(left);
  },
);
