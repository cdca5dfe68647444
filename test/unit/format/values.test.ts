import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { parseJson } from '../../../src/format/values/json.ts';
import { jsonText } from '../../../src/format/values/text.ts';
import { configOf, decoding } from './decoding.ts';

const SHANGHAI = { timeZone: 'Asia/Shanghai' };

/** Gives the JSON of the one cell that a column makes of a value, or why the record is bad. */
async function cellOf(field, json, format = {}) {
  const [text] = await decoding({ fields: [{ name: 'a', ...field }], ...format })(`{"a":${json}}`);
  return text.replace(/^\{"a":(.*)\}$/, '$1');
}

describe('a number that could be two times is refused, and each remedy gives its reading', () => {
  test.each([
    ['20454', 'date', /days since 1970, or seconds/, [[{ unit: 'd' }, '"2026-01-01"']]],
    [
      '253402300799000',
      'timestamp_ntz',
      /microseconds \(a time in the 1970s\) or milliseconds/,
      [
        [{ unit: 'ms' }, '"9999-12-31T23:59:59.000"'],
        [{ unit: 'us' }, '"1978-01-11T21:31:40.799"'],
      ],
    ],
    [
      '253402300799',
      'timestamp',
      /milliseconds .* or seconds/,
      [[{ unit: 's' }, '"9999-12-31T23:59:59.000Z"']],
    ],
    [
      '5097600000',
      'timestamp',
      /seconds \(a time after 2106\) or milliseconds/,
      [[{ unit: 'ms' }, '"1970-03-01T00:00:00.000Z"']],
    ],
    ['"260131"', 'date', /pattern to yyMMdd,/, [[{ pattern: 'yyMMdd' }, '"2026-01-31"']]],
    ['202601', 'date', /pattern to yyyyMM,/, [[{ pattern: 'yyyyMM' }, '"2026-01-01"']]],
    [
      '"999912312359"',
      'timestamp',
      /yyyyMMddHHmm,/,
      [[{ pattern: 'yyyyMMddHHmm' }, '"9999-12-31T23:59:00.000Z"']],
    ],
    ['1999123108', 'timestamp', /yyyyMMddHH,/, [[{ pattern: 'yyyyMMddHH' }, '"1999-12-31T08:00:00.000Z"']]],
    ['20260131', 'date', /pattern to yyyyMMdd,/, [[{ pattern: 'yyyyMMdd' }, '"2026-01-31"']]],
    [
      '"2026010108"',
      'timestamp',
      /written as yyyyMMddHH, or seconds since 1970/,
      [
        [{ pattern: 'yyyyMMddHH' }, '"2026-01-01T08:00:00.000Z"'],
        [{ unit: 's' }, '"2034-03-15T04:35:08.000Z"'],
      ],
    ],
    [
      '202601010800',
      'timestamp',
      /yyyyMMddHHmm, or milliseconds/,
      [[{ pattern: 'yyyyMMddHHmm' }, '"2026-01-01T08:00:00.000Z"']],
    ],
    [
      '"260101080000"',
      'timestamp',
      /yyMMddHHmmss, or milliseconds/,
      [[{ pattern: 'yyMMddHHmmss' }, '"2026-01-01T08:00:00.000Z"']],
    ],
    [
      '"20260101080000123"',
      'timestamp',
      /yyyyMMddHHmmssSSS,/,
      [[{ pattern: 'yyyyMMddHHmmssSSS' }, '"2026-01-01T08:00:00.123Z"']],
    ],
    [
      '-152391233000',
      'timestamp',
      /what its producer counts/,
      [[{ unit: 'ms' }, '"1965-03-04T05:06:07.000Z"']],
    ],
  ])('%s as a %s', async (json, type, message, remedies) => {
    expect(await cellOf({ type }, json)).toMatch(message);
    for (const [setting, cell] of remedies) expect(await cellOf({ type, ...setting }, json)).toBe(cell);
  });

  test('a count of days is not turned into 1970-01-01 by a smaller unit', async () => {
    for (const unit of ['s', 'ms'])
      expect(await cellOf({ type: 'date', unit }, '20454')).toMatch(/unit to d$/);
    expect(await cellOf({ type: 'date', unit: 's' }, '86399')).toBe('"1970-01-01"');
  });

  test("for partitioning.timeFrom, the remedy names that section's own settings", async () => {
    const timeOf = async (settings, format = {}) => {
      const decode = decoding(format, { partitioning: { timeFrom: 'field:t', ...settings } });
      const [text] = await decode('{"t":"2026010108"}');
      return decode.row ? new Date(decode.row.timeMs).toISOString() : text;
    };
    expect(await timeOf({})).toMatch(
      /set partitioning.timePattern to yyyyMMddHH, or set partitioning.timeUnit to s$/,
    );
    expect(await timeOf({ timePattern: 'yyyyMMddHH', ...SHANGHAI })).toBe('2026-01-01T00:00:00.000Z');
    expect(await timeOf({ timeUnit: 's' })).toBe('2034-03-15T04:35:08.000Z');
    const fields = [{ name: 't', type: 'timestamp', pattern: 'yyyyMMddHH' }];
    expect(await timeOf({}, { fields })).toBe('2026-01-01T08:00:00.000Z');
  });
});

test.each([
  [{ type: 'date', unit: 'd' }, '20454', '"2026-01-01"'],
  [{ type: 'date' }, '"2026-01-31Z"', '"2026-01-31"'],
  [{ type: 'date' }, '"2026-01-31-12:00"', '"2026-01-31"'],
  [{ type: 'timestamp_ntz', unit: 'd' }, '-1', '"1969-12-31T00:00:00.000"'],
  [{ type: 'timestamp_ntz', pattern: 'yyyyMMddHHmmss' }, '"20260101200000"', '"2026-01-01T20:00:00.000"'],
  [{ type: 'timestamp' }, '9999999999', '"2286-11-20T17:46:39.000Z"'],
  [{ type: 'date' }, '"-infinity"', '"-infinity"'],
])('%j takes %s as %s in any time zone', async (field, json, cell) => {
  for (const timeZone of ['Asia/Shanghai', 'America/Los_Angeles'])
    expect(await cellOf(field, json, { timeZone })).toBe(cell);
});

test.each([
  [{ type: 'timestamp_ntz', unit: 'ms' }, '253402300799000', 'Asia/Shanghai', '"9999-12-31T23:59:59.000"'],
  [{ type: 'timestamp' }, '"9999-12-31 23:59:59"', 'America/Los_Angeles', '"9999-12-31T23:59:59.000Z"'],
  [{ type: 'timestamp' }, '"0001-01-01T00:00:00"', 'Asia/Shanghai', '"0001-01-01T00:00:00.000Z"'],
])('%j keeps %s, which %s would shift out of the calendar', async (field, json, timeZone, cell) => {
  expect(await cellOf(field, json, { timeZone })).toBe(cell);
});

describe('a pattern', () => {
  test.each([
    ['dd/MMM/yyyy:HH:mm:ss Z', '01/Jan/2026:08:00:00 +0800', '2026-01-01T00:00:00.000Z'],
    ['EEE MMM dd HH:mm:ss Z yyyy', 'Thu Jan 01 08:00:00 +0000 2026', '2026-01-01T08:00:00.000Z'],
    ['EEE MMM d HH:mm:ss yyyy', 'Thu Jan  1 08:00:00 2026', '2026-01-01T00:00:00.000Z'],
    ['EEE, dd MMM yyyy HH:mm:ss zzz', 'Thu, 01 Jan 2026 08:00:00 GMT', '2026-01-01T08:00:00.000Z'],
    ['MMMM d, yyyy h:mm a', 'September 3, 2026 12:05 AM', '2026-09-02T16:05:00.000Z'],
    ['M/d/yy hh:mm:ss a', '9/3/26 12:05:00 pm', '2026-09-03T04:05:00.000Z'],
    ['yyyy-MM-dd HH:mm:ss,SSS', '2026-01-01 08:00:00,12', '2026-01-01T00:00:00.120Z'],
    [
      "yyyy-MM-dd'T'HH:mm:ss[.SSSSSSSSS]XXX",
      '2026-01-01T08:00:00.123456789-05:30',
      '2026-01-01T13:30:00.123456Z',
    ],
    ["yyyy-MM-dd'T'HH:mm:ss[.SSSSSSSSS]XXX", '2026-01-01T08:00:00Z', '2026-01-01T08:00:00.000Z'],
    ['yyyy年M月d日 H时', '2026年1月2日 8时', '2026-01-02T00:00:00.000Z'],
    ['yyyy.MM.dd HH:mm VV', '2026.07.01 08:00 Europe/Berlin', '2026-07-01T06:00:00.000Z'],
    ['yyyy-MM-dd HH:mm O', '2026-01-01 08:00 GMT+8', '2026-01-01T00:00:00.000Z'],
    ["EEE MMM dd HH:mm:ss ['CST']['CDT'] yyyy", 'Thu Jan 01 08:00:00 CST 2026', '2026-01-01T00:00:00.000Z'],
    ['EEE MMM dd HH:mm:ss z yyyy', 'Thu Jan 01 08:00:00 CST 2026', /put each abbreviation into the pattern/],
    ['EEE MMM dd yyyy', 'Fri Jan 01 2026', /does not exist/],
    ['dd/MM/yyyy', '30/02/2026', /does not exist/],
    ['yyyy.MM.dd', '2026-01-01', /does not match the pattern yyyy.MM.dd/],
  ])('%s reads %s', async (pattern, text, expected) => {
    expect(await cellOf({ type: 'timestamp', pattern }, `"${text}"`, SHANGHAI)).toMatch(expected);
  });

  test.each([
    ['YYYY-MM-dd', /write yyyy/],
    ['yyyy-MM-DD', /write dd/],
    ['yyyy-mm-dd', /MM is the month/],
    ['yyyy-MM-dd HH:MM', /MM is the month/],
    ['yyyy-MM-dd hh:mm', /write HH/],
    ['yyyy-MM-ddTHH', /single quotes/],
    ['%Y-%m-%d', /write yyyy/],
    ['MMM d HH:mm:ss', /needs the year/],
    ['yyyy-MM-dd[ HH', /brackets/],
  ])('%s is refused with the manifest', (pattern, message) => {
    expect(() =>
      configOf({ format: { type: 'json', fields: [{ name: 'a', type: 'date', pattern }] } }),
    ).toThrow(message);
  });
});

test.each([
  [{ encoding: 'base64' }, '"B88="', '19.99'],
  [{ encoding: 'base64' }, '"1234"', '-26588.24'],
  [{}, '"1234"', '1234.00'],
  [{}, '{"scale": 2, "value": "MDk="}', '123.45'],
  [{}, '"B88="', expect.stringMatching(/give the field encoding: base64/)],
])('a decimal with %j takes %s', async (settings, json, cell) => {
  expect(await cellOf({ type: 'decimal(10,2)', ...settings }, json)).toEqual(cell);
});

test.each(['1.10', '10.0', '0.0000001', '-0.0', '1E5', '{"b":1,"10":2.0,"2":[-0]}'])(
  'a string column keeps %s',
  async (json) => {
    expect(await cellOf({ type: 'string' }, json)).toBe(JSON.stringify(json));
  },
);

describe('a path', () => {
  const record = {
    labels: { 'app.kubernetes.io/name': 'web', 'say "hi"': 'hi' },
    items: [{ sku: 'first' }, { sku: 'last', sizes: [[1, 2]] }],
    message: JSON.stringify({ uid: 7, user: JSON.stringify({ name: 'twice' }) }),
    log: '[INFO] started',
    'odd[0]': 'a key with brackets',
  };
  test.each([
    ['labels["app.kubernetes.io/name"]', 'web'],
    ["labels['app.kubernetes.io/name']", 'web'],
    ['labels.app.kubernetes.io/name', 'web'],
    ['$.labels.["app.kubernetes.io/name"]', 'web'],
    [String.raw`labels["say \"hi\""]`, 'hi'],
    ['items[0].sku', 'first'],
    ['items[-1].sku', 'last'],
    ['items[1].sizes[0][1]', '2'],
    ['items[2].sku', null],
    ['message.uid', '7'],
    ['message.user.name', 'twice'],
    ['log.level', null],
    ['odd[0]', 'a key with brackets'],
  ])('%s finds %s', async (from, value) => {
    expect(await decoding({ fields: [{ name: 'a', type: 'string', from }] })(record)).toEqual([
      JSON.stringify({ a: value }),
    ]);
  });

  test('JSON in a string also fills a struct', async () => {
    const fields = [{ name: 'message', type: 'struct<uid:int>' }];
    expect(await decoding({ fields })(record)).toEqual(['{"message":{"uid":7}}']);
  });
});

describe('JSON', () => {
  test("Python's bare NaN is a number, and a json file still holds valid JSON", async () => {
    expect(await cellOf({ type: 'double' }, 'NaN')).toBe('"NaN"');
    expect(await cellOf({ type: 'long' }, '-Infinity')).toBe('bad: a is not a number');
    expect(await decoding({})('{"v": NaN, "w": [-Infinity], "x": "NaN "}')).toEqual([
      '{"v":"NaN","w":["-Infinity"],"x":"NaN "}',
    ]);
  });

  test.each([
    ["{'secret': 1}", 'the mistake is at character 2'],
    ['{"a": secret}', 'the mistake is at character 7'],
    ['{"a": "secret\n"}', 'the mistake is at character 14'],
    ['{"a": 1,}', 'the mistake is at character 9'],
    ['{"a": "secret', 'it ends too soon'],
  ])('%j is refused by position, and never quoted', async (text, why) => {
    expect(await decoding({})(text)).toEqual([`bad: the value is not JSON: ${why}`]);
  });

  test('the parser takes just what JSON.parse takes, and reads the same', () => {
    const edit = fc.tuple(
      fc.json({ maxDepth: 3 }),
      fc.nat(),
      fc.constantFrom('', ...'"\\,:{}[]-+.e01 \n\tu'),
    );
    const attempt = (read) => {
      try {
        return read();
      } catch {
        return 'refused';
      }
    };
    const property = fc.property(edit, fc.nat(1), ([json, at, character], removed) => {
      const text = json.slice(0, at % json.length) + character + json.slice((at % json.length) + removed);
      expect(attempt(() => JSON.parse(jsonText(parseJson(text))))).toEqual(attempt(() => JSON.parse(text)));
    });
    fc.assert(property, { numRuns: 3000, seed: 1 });
  });
});
