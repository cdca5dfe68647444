import { createServer } from 'node:http';
import { inspect } from 'node:util';
import { expect, test } from 'vitest';
import { dataHeaders, logHeaders } from '../../../../src/destination/oss/store.ts';
import { CALLS, SECRET, stall, storeOn, TOKEN, transient } from './servers.ts';

// These tests cover answers that the emulator never gives, such as a proxy's.
const serving = (handle, timeouts) =>
  storeOn(
    createServer((request, response) => request.resume().on('end', () => handle(response, request))),
    timeouts,
  );
const answering = (status, body = '', headers = {}) =>
  serving((response) => response.writeHead(status, headers).end(body));

test.each([
  { status: 200, expected: transient() },
  { status: 302, expected: stall('StoreRejected') },
  { status: 404, expected: stall('StoreRejected') },
  { status: 502, expected: transient() },
])("no call takes a proxy's $status page for a result", async ({ status, expected }) => {
  const { store } = await answering(status, '<html><body>Welcome</body></html>');
  for (const call of Object.values(CALLS)) await expect(call(store)).rejects.toMatchObject(expected);
});

test('an error shows no secret, token or signature, even when the server echoes them', async () => {
  const signatures = [];
  const { store } = await serving((response, { headers }) => {
    signatures.push(headers.authorization.slice(-64));
    const echo = `${headers.authorization} ${headers['x-oss-security-token']} ${SECRET}`;
    response.writeHead(403).end(`<Error><Code>AccessDenied</Code><Message>${echo}</Message></Error>`);
  });
  const shown = inspect(await CALLS.PutObject(store).catch((error) => error), { depth: 9, showHidden: true });
  expect(shown).toContain('OSS4-HMAC-SHA256');
  for (const secret of [SECRET, TOKEN, ...signatures]) expect(shown).not.toContain(secret);
});

test.each([
  ['<Endpoint>oss-cn-beijing.aliyuncs.com</Endpoint>', 'BucketNotFound', 'to oss-cn-beijing.aliyuncs.com'],
  ['<AuthAction>oss:PutObjectTagging</AuthAction>', 'StoreAccessDenied', 'Allow oss:PutObjectTagging'],
])('a 403 with %s passes the hint on', async (detail, reason, remedy) => {
  const { store } = await answering(403, `<Error><Code>AccessDenied</Code>${detail}</Error>`);
  await expect(CALLS.PutObject(store)).rejects.toMatchObject({
    reason,
    remedy: expect.stringContaining(remedy),
  });
});

test('a truncated listing must say where to go on', async () => {
  const page = (root, marker) => `<${root}><IsTruncated>true</IsTruncated>${marker}</${root}>`;
  const lost = await answering(200, page('ListBucketResult', ''));
  await expect(lost.store.list('')).rejects.toMatchObject(transient());
  const lostUploads = await answering(200, page('ListMultipartUploadsResult', ''));
  await expect(lostUploads.store.listUploads('')).rejects.toMatchObject(transient());

  const { store } = await answering(
    200,
    page('ListBucketResult', '<NextContinuationToken>T</NextContinuationToken>'),
  );
  expect(await store.list('')).toEqual({ items: [], next: 'T' });
  await expect(store.list('', 'T')).rejects.toMatchObject(transient());
});

test('an endless object of unstated length is dropped at the limit', async () => {
  const { store } = await serving((response) => response.setHeader('ETag', '"E"').write(Buffer.alloc(2000)));
  await expect(CALLS.GetObject(store)).rejects.toMatchObject(stall('LimitExceeded'));
});

test('an answer that trickles in meets the deadline', async () => {
  const trickle = (response) =>
    response.destroyed || response.write(' ', () => setTimeout(trickle, 5, response));
  const { store } = await serving(trickle, { totalMs: 100 });
  await expect(store.list('')).rejects.toThrow('it took over 100 ms');
});

test('parts share one connection, and carry their length and no MD5', async () => {
  const seen = [];
  const { store, sockets } = await serving((response, { headers }) => {
    seen.push([headers['content-length'], headers['content-md5'], headers['transfer-encoding']]);
    response.setHeader('ETag', '"E"').end();
  });
  for (const number of [1, 2, 3]) {
    const part = await store.uploadPart(
      { key: 'a', id: 'ID' },
      number,
      Array(128).fill(Buffer.alloc(65_536)),
    );
    expect(part).toEqual({ etag: 'E', crc64: undefined });
  }
  expect(seen).toEqual(Array(3).fill(['8388608', undefined, undefined]));
  expect(sockets).toHaveLength(1);
});

test.each([
  [400, 'PublicEndpointForbidden', '', '-internal.aliyuncs.com'],
  [409, 'FileImmutable', '', 'no retention policy'],
  [403, 'InvalidObjectState', '', 'Restore'],
  [403, 'InDebt', '', 'payment'],
  [403, 'AccessDenied', 'This request is forbidden by kms.', 'kms:GenerateDataKey'],
])('%i %s %s gets a remedy of its own', async (status, code, message, remedy) => {
  const { store } = await answering(
    status,
    `<Error><Code>${code}</Code><Message>${message}</Message></Error>`,
  );
  await expect(store.put('a', [])).rejects.toMatchObject({
    name: 'Stall',
    remedy: expect.stringContaining(remedy),
  });
});

test('the log is in the Standard class, and data files take the class of the bucket', () => {
  expect([logHeaders({}), dataHeaders({})]).toEqual([{ 'x-oss-storage-class': 'Standard' }, {}]);
});
