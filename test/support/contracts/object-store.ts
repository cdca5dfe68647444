import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { MIN_PART_BYTES, type ObjectStore } from '../../../src/destination/multipart/object-store.ts';
import { crc64 } from '../../../src/platform/crc64.ts';

export const UPLOAD_OPTIONS = { token: 'token1', contentType: 'text/plain' };

export const ODD_KEYS = [
  'a b',
  ' edge ',
  'a+b',
  '100%',
  '%2F%41',
  'q?x=1&y#z',
  `<&>"'`,
  "!'()*~;:@=$,",
  '日志/点击',
  '\uff5e',
  '\u{1f600}',
  'tab\tline\nreturn\r\u0001\u007f',
  'back\\slash',
  'two//slashes',
  'directory/',
  'dot/./and/../dots',
  '007',
  'true',
];

/** Every item of a listing. */
export async function allPages(list) {
  const items = [];
  let next;
  do {
    const page = await list(next);
    items.push(...page.items);
    next = page.next;
  } while (next !== undefined);
  return items;
}

/** Initiates an upload and sends each body as a part. */
export async function uploadParts(store, key, bodies, token = UPLOAD_OPTIONS.token) {
  const upload = await store.initiate(key, { ...UPLOAD_OPTIONS, token });
  const parts = [];
  for (const [at, body] of bodies.entries()) {
    parts.push({ number: at + 1, etag: (await store.uploadPart(upload, at + 1, [body])).etag });
  }
  return { upload, parts };
}

const text = (content) => Buffer.from(content);
const inByteOrder = (keys) => keys.toSorted((left, right) => Buffer.compare(text(left), text(right)));
const stall = (reason) => ({ name: 'Stall', reason });

/** What every `ObjectStore` does. `open` gives an empty store for the running test. */
export function objectStoreContract(
  open: (options?: { pageSize?: number; versioned?: boolean }) => Promise<ObjectStore>,
) {
  test('puts, replaces, reads and deletes an object', async () => {
    const store = await open();
    await store.put('a', [text('old')]);
    await store.put('a', [text('1234'), new Uint8Array(), new Uint8Array(text('x56789x')).subarray(1, 6)]);
    expect(await store.get('a', 9)).toEqual(text('123456789'));
    expect(await store.head('a')).toEqual({ bytes: 9, crc64: '11051210869376104954', token: undefined });
    await store.delete('a');
    await store.delete('a');
    expect(await store.get('a', 9)).toBeUndefined();
    expect(await store.head('a')).toBeUndefined();
  });

  test('reads a range, and gives nothing for one that the object lacks', async () => {
    const store = await open();
    await store.put('a', [text('0123456789')]);
    expect(await store.getRange('a', 0, 10)).toEqual(text('0123456789'));
    expect(await store.getRange('a', 7, 2)).toEqual(text('78'));
    expect(await store.getRange('a', 7, 4)).toBeUndefined();
    expect(await store.getRange('a', 10, 1)).toBeUndefined();
    expect(await store.getRange('b', 0, 1)).toBeUndefined();
  });

  test('tells an empty object from a missing one', async () => {
    const store = await open();
    await store.put('empty', []);
    expect(await store.get('empty', 0)).toEqual(text(''));
    expect(await store.head('empty')).toMatchObject({ bytes: 0, crc64: '0' });
    expect(await store.get('missing', 0)).toBeUndefined();
  });

  test('gives back an object that reads like an error', async () => {
    const store = await open();
    const body = text('<Error><Code>NoSuchKey</Code></Error>');
    await store.put('a', [body]);
    expect(await store.get('a', 100)).toEqual(body);
  });

  test('stalls on an object over the limit', async () => {
    const store = await open();
    await store.put('a', [text('12345')]);
    await expect(store.get('a', 4)).rejects.toMatchObject(stall('LimitExceeded'));
  });

  test("keeps nothing of the caller's buffers", async () => {
    const store = await open();
    const block = text('first');
    await store.put('a', [block]);
    const { upload, parts } = await uploadParts(store, 'b', [block]);
    block.fill(0);
    (await store.get('a', 5)).fill(0);
    await store.complete(upload, parts);
    expect([await store.get('a', 5), await store.get('b', 5)]).toEqual([text('first'), text('first')]);
  });

  test('keeps odd keys as they are, and pages through them in byte order', async () => {
    const store = await open({ pageSize: 1 });
    for (const key of ODD_KEYS) {
      const { upload, parts } = await uploadParts(store, key, [text(key)]);
      expect(await allPages((page) => store.listUploads(key, page))).toEqual([upload]);
      await store.complete(upload, parts);
      expect(await store.get(key, 100)).toEqual(text(key));
      expect(await allPages((page) => store.list(key, page))).toEqual([key]);
    }
    expect(await allPages((page) => store.list('', page))).toEqual(inByteOrder(ODD_KEYS));
  });

  test('pages through uploads, several of them on one key', async () => {
    const store = await open({ pageSize: 2 });
    const uploads = [];
    for (const key of [...ODD_KEYS, 'a+b', 'a+b', 'a+b'])
      uploads.push(await store.initiate(key, UPLOAD_OPTIONS));
    expect((await store.listUploads('')).items).toHaveLength(2);
    const listed = await allPages((page) => store.listUploads('', page));
    expect(listed.map(({ key }) => key)).toEqual(inByteOrder(uploads.map(({ key }) => key)));
    expect(new Set(listed)).toEqual(new Set(uploads));
  });

  test('goes on with a listing whose earlier keys were deleted', async () => {
    const store = await open({ pageSize: 2 });
    for (const key of ['d', 'd/1', 'd/2', 'd/3', 'd/4', 'e']) await store.put(key, []);
    const first = await store.list('d/');
    expect(first.items).toEqual(['d/1', 'd/2']);
    for (const key of first.items) await store.delete(key);
    expect(await store.list('d/', first.next)).toEqual({ items: ['d/3', 'd/4'], next: undefined });
    expect(await store.list('none')).toEqual({ items: [], next: undefined });
  });

  test('refuses a key that OSS does not allow', async () => {
    const store = await open();
    for (const key of ['', '/a', '\\a', 'half\ud83d']) {
      await expect(store.put(key, [])).rejects.toMatchObject(stall('StoreRejected'));
      await expect(store.delete(key)).rejects.toMatchObject(stall('StoreRejected'));
    }
    // Each character takes three bytes, which makes the 1023 that OSS allows.
    const longest = '志'.repeat(341);
    await store.put(longest, []);
    await expect(store.initiate(`${longest}a`, UPLOAD_OPTIONS)).rejects.toMatchObject(stall('LimitExceeded'));
    expect((await store.list('')).items).toEqual([longest]);
  });

  test('publishes the listed parts at Complete, and only once', async () => {
    const store = await open();
    const [first, unlisted, last] = [randomBytes(MIN_PART_BYTES), text('stray'), text('tail')];
    const upload = await store.initiate('file', UPLOAD_OPTIONS);
    const lastPart = await store.uploadPart(upload, 10_000, [last]);
    await store.uploadPart(upload, 4, [unlisted]);
    const firstPart = await store.uploadPart(upload, 3, [first.subarray(0, 65_536), first.subarray(65_536)]);
    expect(firstPart).toEqual({ etag: expect.stringMatching(/^[0-9A-F]{32}$/), crc64: crc64([first]) });
    expect(await store.head('file')).toBeUndefined();

    const parts = [
      { number: 3, etag: firstPart.etag },
      { number: 10_000, etag: lastPart.etag },
    ];
    const whole = Buffer.concat([first, last]);
    expect(await store.complete(upload, parts)).toEqual({ outcome: 'completed', crc64: crc64([whole]) });
    expect((await store.get('file', whole.length)).equals(whole)).toBe(true);
    expect(await store.head('file')).toEqual({ bytes: whole.length, crc64: crc64([whole]), token: 'token1' });
    expect(await store.complete(upload, parts)).toEqual({ outcome: 'no-such-upload' });
    expect((await store.listUploads('')).items).toEqual([]);
  });

  test('answers invalid-part for a replaced or missing part, and keeps the upload', async () => {
    const store = await open();
    const { upload, parts } = await uploadParts(store, 'file', [text('old')]);
    const { etag } = await store.uploadPart(upload, 1, [text('new')]);
    expect(await store.complete(upload, parts)).toEqual({ outcome: 'invalid-part' });
    expect(await store.complete(upload, [{ number: 2, etag }])).toEqual({ outcome: 'invalid-part' });
    await store.complete(upload, [{ number: 1, etag }]);
    expect(await store.get('file', 3)).toEqual(text('new'));
  });

  test('rejects what breaks the part rules', async () => {
    const store = await open();
    const bodies = [randomBytes(MIN_PART_BYTES), randomBytes(MIN_PART_BYTES - 1), text('tail')];
    const { upload, parts } = await uploadParts(store, 'file', bodies);
    for (const list of [parts, [parts[2], parts[0]], [parts[0], parts[0]], []]) {
      await expect(store.complete(upload, list)).rejects.toMatchObject(stall('StoreRejected'));
    }
    for (const number of [0, 10_001]) {
      await expect(store.uploadPart(upload, number, [])).rejects.toMatchObject(stall('StoreRejected'));
    }
    expect(await store.head('file')).toBeUndefined();
  });

  test('forgets an aborted upload, and knows an upload only under its own key', async () => {
    const store = await open();
    const { upload, parts } = await uploadParts(store, 'file', [text('a')]);
    await store.abort({ ...upload, key: 'other' });
    expect(await store.complete({ ...upload, key: 'other' }, parts)).toEqual({ outcome: 'no-such-upload' });
    expect((await store.listUploads('')).items).toEqual([upload]);
    await store.abort(upload);
    await store.abort(upload);
    expect(await store.uploadPart(upload, 2, [text('b')])).toBe('no-such-upload');
    expect(await store.complete(upload, parts)).toEqual({ outcome: 'no-such-upload' });
  });

  test.each([
    { versioned: false, outcome: 'key-exists', token: 'first', third: 'key-exists' },
    {
      versioned: true,
      outcome: 'completed',
      token: 'second',
      third: { key: 'file', id: expect.any(String) },
    },
  ])('a second upload to a key ends $outcome when versioned is $versioned', async (expected) => {
    const store = await open({ versioned: expected.versioned });
    const first = await uploadParts(store, 'file', [text('1')], 'first');
    const second = await uploadParts(store, 'file', [text('2')], 'second');
    await store.complete(first.upload, first.parts);
    expect((await store.complete(second.upload, second.parts)).outcome).toBe(expected.outcome);
    expect((await store.head('file')).token).toBe(expected.token);
    expect(await store.initiate('file', UPLOAD_OPTIONS)).toEqual(expected.third);
  });
}
