import fc from 'fast-check';
import { expect, test } from 'vitest';
import { DirectoryLayout } from '../../../src/worker/partition/layout.ts';
import { partitioner } from './partitioned.ts';

const HOUR_MS = 3_600_000;

test.each([
  ['"a/b=c:%"', 'a%2Fb%3Dc%3A%25/v=a%2Fb%3Dc%3A%25/'],
  ['".."', '%2E./v=../'],
  ['"_SUCCESS"', '%5FSUCCESS/v=_SUCCESS/'],
  ['"{topic}$&\\n"', '%7Btopic}$&%0A/v=%7Btopic}$&%0A/'],
  ['"北京 1"', '北京 1/v=北京 1/'],
  ['9007199254740993', '9007199254740993/v=9007199254740993/'],
  ['null', '%5F_HIVE_DEFAULT_PARTITION__/v=__HIVE_DEFAULT_PARTITION__/'],
  ['""', '%5F_HIVE_DEFAULT_PARTITION__/v=__HIVE_DEFAULT_PARTITION__/'],
])('the field %s gives %s', async (json, directory) => {
  const sort = partitioner({ partitioning: { layout: '{field:a.b}/v={field:a.b}' } });
  expect(await sort(`{"a":{"b":${json}}}`)).toMatchObject({ directory, text: `{"a":{"b":${json}}}` });
});

test('keys and headers choose directories, with no need for the value to be JSON', async () => {
  const sort = partitioner({ partitioning: { layout: 'k={key}/h={header:a b}' } });
  const headers = [
    ['a b', 'first'],
    ['a b', 'last'],
    ['c', 'other'],
  ];
  expect((await sort('x', { key: 'k/1', headers })).directory).toBe('k=k%2F1/h=last/');
  expect((await sort(null, { key: Buffer.of(0xff, 0) })).directory).toBe(
    'k=0xff00/h=__HIVE_DEFAULT_PARTITION__/',
  );
});

test('no key leaves the path, hides a file or makes a name too long, and long keys stay apart', async () => {
  const sort = partitioner({ partitioning: { layout: '{key}/'.repeat(12) } });
  const keys = fc.oneof(
    fc.uint8Array({ maxLength: 300 }),
    fc.string({ unit: 'binary', size: 'large' }),
    fc.string({ unit: fc.constantFrom(...'./_\\%') }),
  );
  const property = fc.asyncProperty(keys, async (key) => {
    const { directory } = await sort('', { key });
    expect(directory).toMatch(/^([^/_.\\\p{Cc}][^/\\\p{Cc}]*\/){12}$/u);
    expect(Buffer.byteLength(directory)).toBeLessThan(600);
    expect(() => decodeURIComponent(directory)).not.toThrow();
  });
  await fc.assert(property, { numRuns: 200, seed: 1 });
  const long = async (end) => (await sort('', { key: 'x'.repeat(500) + end })).directory;
  expect(await long('a')).not.toBe(await long('b'));
});

test.each([
  ['America/New_York', '2026-03-08T05:00Z', 23, 23],
  ['America/New_York', '2026-11-01T04:00Z', 25, 24],
  ['America/Santiago', '2026-09-06T04:00Z', 23, 23],
  ['America/Santiago', '2026-04-04T03:00Z', 25, 24],
  ['Australia/Lord_Howe', '2026-04-04T13:00Z', 24.5, 24],
])(
  'in %s, the day from %s has %d hours in %d directories, each ending after its last record',
  async (timeZone, from, hours, count) => {
    const [hourly, daily] = ['{time:yyyy-MM-dd/HH}/{topic}', '{time:yyyy-MM-dd}'].map((layout) =>
      partitioner({ partitioning: { layout, timeZone } }),
    );
    const [startMs, stepMs] = [Date.parse(from), HOUR_MS / 4];
    const [lastSeen, stated] = [new Map(), new Map()];
    for (let timestampMs = startMs; timestampMs < startMs + hours * HOUR_MS; timestampMs += stepMs) {
      const { directory, endMs } = (await hourly('', { timestampMs })).period();
      lastSeen.set(directory, timestampMs + stepMs);
      expect(stated.get(directory) ?? endMs).toBe(endMs);
      stated.set(directory, endMs);
      expect((await daily('', { timestampMs })).period().endMs).toBe(startMs + hours * HOUR_MS);
    }
    expect(stated).toEqual(lastSeen);
    expect([...stated.keys()]).toEqual(Array(count).fill(expect.stringMatching(/^2026-\d\d-\d\d\/\d\d\/$/)));
  },
);

test.each([
  ['{time:yyyy}', '2027-01-01T00:00Z'],
  ['{time:yy}/{key}/{time:MM}', '2026-12-01T00:00Z'],
  // New York shows 01:30 again an hour later.
  ['{time:yyyy-MM-dd-HH-mm}', '2026-11-01T06:31Z', 'America/New_York'],
])('the period of %s ends at %s', async (layout, end, timeZone = 'UTC') => {
  const sorted = await partitioner({ partitioning: { layout, timeZone } })('', {
    timestampMs: Date.parse('2026-11-01T05:30:10Z'),
  });
  expect(sorted.period()).toEqual({ directory: sorted.directory, endMs: Date.parse(end) });
});

test('a time with no zone is read on the clock of timeZone, across both changes', async () => {
  const partitioning = { layout: '{time:MM-dd-HH}', timeFrom: 'field:t', timeZone: 'Europe/Berlin' };
  const sort = partitioner({
    partitioning,
    format: { type: 'csv', fields: [{ name: 't', type: 'timestamp' }] },
  });
  expect(await sort('{"t":"2026-03-29 02:30"}')).toMatchObject({
    directory: '03-29-03/',
    text: '2026-03-29T01:30:00.000Z\r',
  });
  expect(await sort('{"t":"2026-10-25 02:30"}')).toMatchObject({
    directory: '10-25-02/',
    text: '2026-10-25T00:30:00.000Z\r',
  });
  expect(await sort('{"t":"2026-10-25 03:00"}')).toMatchObject({
    directory: '10-25-03/',
    text: '2026-10-25T02:00:00.000Z\r',
  });
});

test('directories stay right when times, values and partitions alternate, and outgrow the cache', () => {
  const layout = new DirectoryLayout({
    layout: '{time:HH}/{partition}/{field:a}/{field:b}',
    timeZone: 'UTC',
  });
  const wrong = [];
  for (let count = 0; count < 30_000; count++) {
    const [hour, partition, a, b] = [10 + (count % 3), count % 2, `a${count % 7}`, `b${count % 1000}`];
    const directory = layout.directoryOf({ topic: 'clicks', partition }, hour * HOUR_MS, [a, b]);
    if (directory !== `${hour}/${partition}/${a}/${b}/`) wrong.push(directory);
  }
  expect(wrong).toEqual([]);
});

test.each([
  ['{topic:2}/{topic:3}', 'cdc.shop.orders', 'shop/orders/'],
  ['db={topic:-2}/table={topic:-1}', 'cdc.shop.orders', 'db=shop/table=orders/'],
  ['{topic:1}/{topic:-1}', '_clicks', '%5Fclicks/%5Fclicks/'],
  [
    'a={topic:2}/b={topic:4}/c={topic:-4}',
    'a..c',
    ['a', 'b', 'c'].map((name) => `${name}=__HIVE_DEFAULT_PARTITION__/`).join(''),
  ],
])('%s of the topic %s gives %s', (text, topic, directory) => {
  const layout = new DirectoryLayout({ layout: text, timeZone: 'UTC' });
  layout.directoryOf({ topic: 'an.other.one' }, 0);
  expect(layout.directoryOf({ topic }, 0)).toBe(directory);
});

test.each([
  ['15m', 'UTC', '2026-01-31T08:29:59.999Z', '31-08-15', '2026-01-31T08:30Z'],
  ['1h30m', 'UTC', '2026-01-31T23:59Z', '31-22-30', '2026-02-01T00:00Z'],
  ['6h', 'Asia/Shanghai', '2026-01-31T16:00Z', '01-00-00', '2026-01-31T22:00Z'],
  ['30min', 'Asia/Kathmandu', '2026-01-31T00:00Z', '31-05-30', '2026-01-31T00:15Z'],
  ['1d', 'Asia/Shanghai', '2026-01-31T15:00Z', '31-00-00', '2026-01-31T16:00Z'],
  // New York skips from 02:00 to 03:00 in March, and shows the hour from 01:00 twice in November.
  ['3h', 'America/New_York', '2026-03-08T06:30Z', '08-00-00', '2026-03-08T07:00Z'],
  ['2h', 'America/New_York', '2026-03-08T07:30Z', '08-02-00', '2026-03-08T08:00Z'],
  ['30m', 'America/New_York', '2026-11-01T05:10Z', '01-01-00', '2026-11-01T06:30Z'],
  ['30m', 'America/New_York', '2026-11-01T04:40Z', '01-00-30', '2026-11-01T05:00Z'],
])('a step of %s in %s puts %s into %s, which ends at %s', async (timeStep, timeZone, time, name, end) => {
  const partition = partitioner({ partitioning: { layout: '{time:dd-HH-mm}', timeStep, timeZone } });
  const { period } = await partition('', { timestampMs: Date.parse(time) });
  expect(period()).toEqual({ directory: `${name}/`, endMs: Date.parse(end) });
});

test.each([
  [{ timeStep: '7m' }, 'divide a day'],
  [{ timeStep: '2d' }, 'divide a day'],
  [{ timeStep: '0s' }, 'divide a day'],
  [{ timeStep: '500ms' }, 'divide a day'],
  [{ timeStep: '15m' }, 'put mm into'],
  [{ timeStep: '15m', layout: "{time:HH'mm'}/mm" }, 'put mm into'],
  [{ timeStep: '15m', layout: '{time:yyyy-MM-dd/mm}' }, 'put HH into'],
  [{ timeStep: '90s', layout: '{time:HH-mm}' }, 'put ss into'],
  [{ timeStep: '1d', layout: '{topic}' }, 'put a {time} into'],
  [{ layout: '{topic:0}' }, '{topic:N}'],
])('%j is refused', (partitioning, remedy) => {
  expect(() => partitioner({ partitioning })).toThrow(remedy);
});

test.each([
  ['labels["app.kubernetes.io/name"]', { labels: { 'app.kubernetes.io/name': 'web' } }],
  ['items[1].sku', { items: [{}, { sku: 'web' }] }],
  ['message.app', { message: '{"app":"web"}' }],
  ['$.app', { app: 'web', items: [{ app: 'other' }] }, { type: 'json', explode: 'items' }],
])('{field:%s} finds its value', async (path, value, format = {}) => {
  const partition = partitioner({ format, partitioning: { layout: `{field:${path}}` } });
  expect((await partition(JSON.stringify(value))).directory).toBe('web/');
});

test.each([
  [{ timeFrom: 'field:t', timePattern: 'yyyyMMddHH' }, { t: '2026010108' }, '2026-01-01--08/'],
  [{ timeFrom: 'field:t', timeUnit: 'd' }, { t: 20_454 }, '2026-01-01--00/'],
  [{ timeFrom: 'field:a["b.c"][0]', timeUnit: 's' }, { a: { 'b.c': [3600] } }, '1970-01-01--01/'],
  [
    { timeFrom: 'field:$.t' },
    { t: '2026-01-01T08:00:00Z', items: [{}] },
    '2026-01-01--08/',
    { type: 'json', explode: 'items' },
  ],
])('%j reads the time of %j', async (partitioning, value, directory, format = {}) => {
  expect((await partitioner({ format, partitioning })(JSON.stringify(value))).directory).toBe(directory);
});
