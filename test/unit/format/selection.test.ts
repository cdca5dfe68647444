import { describe, expect, test } from 'vitest';
import { configOf, decoding } from './decoding.ts';

const ID = { name: 'id', type: 'int' };

describe('explode', () => {
  test('gives a row for each element, and $ reaches the whole value', async () => {
    const fields = [ID, { name: 'order', type: 'string', from: '$.order' }];
    const decode = decoding({ explode: 'cart.items', fields, kafkaFields: ['offset'] });
    expect(await decode({ order: 'x', cart: { items: [{ id: 1 }, null, { id: '2' }] } })).toEqual(
      ['1', 'null', '2'].map((id) => `{"id":${id},"order":"x","kafka_offset":7}`),
    );
  });

  test.each([
    ['a list', '[{"id":1},{"id":2.0}]', ['{"id":1}', '{"id":2.0}']],
    ['documents on two lines', '{"id":1}\r\n{"id":2}\n', ['{"id":1}', '{"id":2}']],
    ['one document', '{"id": 1}', ['{"id":1}']],
    ['an empty list', '[]', ['dropped: emptyList']],
    ['a broken second document', '{"id":1}\n{"id"', ['bad: the value is not JSON: it ends too soon']],
    ['a line of plain text', '2026 01 31', ['bad: the value is not JSON: the mistake is at character 6']],
  ])('"." takes %s', async (_name, value, rows) => {
    expect(await decoding({ explode: '.' })(value)).toEqual(rows);
  });

  test('takes scalars through the path ".", and a list that is held in a string', async () => {
    const decode = decoding({ explode: 'tags', fields: [{ name: 'tag', type: 'string', from: '.' }] });
    expect(await decode({ tags: '["a", 1.50]' })).toEqual(['{"tag":"a"}', '{"tag":"1.50"}']);
  });

  test.each([
    [{ items: [{ id: 1 }, { id: 'x' }] }, 'bad: id is not a number'],
    [{ items: { id: 1 } }, 'bad: items is not a list, and format.explode needs one'],
    [{ items: Array(100_001).fill({}) }, 'bad: the value would give more than 100000 rows'],
    [
      { items: Array(40).fill({}), big: 'x'.repeat(2 ** 20) },
      'bad: the value would give rows of more than 32 MiB in all',
    ],
    [{}, 'dropped: emptyList'],
  ])('gives no row at all for record %#', async (value, result) => {
    const fields = [ID, { name: 'big', type: 'string', from: '$.big' }];
    expect(await decoding({ explode: 'items', fields })(value)).toEqual([result]);
  });

  test('a list without it is bad, with the remedy', async () => {
    expect(await decoding({ fields: [ID] })([{ id: 1 }])).toEqual([
      expect.stringContaining('set format.explode to "."'),
    ]);
  });
});

describe('where', () => {
  const value =
    '{"env":"prod","n":5,"price":19.90,"id":9007199254740993,"tags":["a","b"],"user":{"vip":true},"none":null}';
  const record = {
    key: 'k1',
    headers: [
      ['source', 'old'],
      ['source', 'web'],
    ],
    topic: 'cdc.shop.orders',
  };
  const resultOf = async (where, format = {}, text = value) => {
    const [result] = await decoding({ where, ...format })(text, record);
    return result === text ? true : result === 'dropped: filtered' ? false : result;
  };

  test.each([
    ['value.env == "prod"', true],
    ["value.env != 'prod'", false],
    ['value.n > 4.5 && value.price < 20 && value.n == 5.0 && -value.n + 2 * 3 == 1', true],
    ['double(value.n) * 1.1 > 5.4', true],
    ['value.id == 9007199254740992', false],
    ['"b" in value.tags && value.tags.exists(tag, tag == "a") && size(value.tags) == 2', true],
    ['value.env in ["dev", "test"] || !value.user.vip', false],
    ['value.none == null && value["user"]["vip"]', true],
    ['has(value.level) && value.level == "debug"', false],
    ['value.?level.orValue("info") != "debug"', true],
    ['(value.n > 1 ? value.env : "x").startsWith("pr") && {"prod": true}[value.env]', true],
    ['key == "k1" && headers.source == "web" && !("other" in headers) && topic.endsWith(".orders")', true],
    [String.raw`topic.matches(r"(?i)^CDC\.\w+")`, true],
    ['timestamp("2026-01-31T08:00:00Z") + duration("1h") > timestamp("2026-01-31T08:30:00Z")', true],
  ])('%s is %s', async (where, expected) => {
    expect(await resultOf(where)).toBe(expected);
    expect(await resultOf(where, { type: 'lines' })).toBe(expected);
  });

  test('a record that it cannot decide is bad, and is not quoted', async () => {
    expect(await resultOf('value.level != "debug"')).toMatch(
      /^bad: format.where .* level is missing; .* test for it first/,
    );
    for (const where of ['value.env > 1', 'int(value.env) == 1', 'value[value.env] == 1', 'value.env'])
      expect(await resultOf(where)).toMatch(/^bad: format.where cannot be decided: (?!.*prod)/);
  });

  test('a condition on the headers drops a record that could not be read', async () => {
    expect(await resultOf('headers.source != "web"', {}, 'not JSON')).toBe(false);
  });

  test('JSON in a string is reached as the remedy says', async () => {
    const line = JSON.stringify({ message: '{"level":"info"}' });
    expect(await resultOf('value.message.level == "info"', {}, line)).toContain(
      'bytes(value.message).json().a',
    );
    expect(await resultOf('bytes(value.message).json().level == "info"', {}, line)).toBe(true);
  });

  test('with input: text, the value is a string', async () => {
    expect(await resultOf('value.contains("ERROR")', { type: 'lines', input: 'text' }, 'ERROR 1')).toBe(true);
    expect(await resultOf('value.contains("ERROR")', { type: 'lines', input: 'text' }, 'INFO 1')).toBe(false);
  });

  test('with explode, value is the whole record and row is each element', async () => {
    const order = { env: 'prod', items: [{ id: 1 }, { id: 2 }] };
    expect(await decoding({ explode: 'items', where: 'value.env == "prod"' })(order)).toHaveLength(2);
    expect(await decoding({ explode: 'items', where: 'row.id > 1' })(order)).toEqual(['{"id":2}']);
    expect(await decoding({ explode: 'items', where: 'row.id > 2' })(order)).toEqual(['dropped: filtered']);
  });

  test('its cost is bounded, even where the result would not depend on it', async () => {
    const long = JSON.stringify({
      list: Array.from({ length: 3000 }, (_, at) => at),
      text: `${'a'.repeat(5000)}!`,
    });
    const cubic = 'value.list.all(x, value.list.all(y, value.list.all(z, x + y + z >= 0))) || true';
    expect(await resultOf(cubic, {}, long)).toMatch(/costs too much/);
    expect(await resultOf('value.list.all(x, x >= 0)', {}, long)).toBe(true);
    // A regular expression that backtracks would never finish this.
    expect(await resultOf('value.text.matches("^(a+)+$")', {}, long)).toBe(false);
  });

  test.each([
    ['value.env = "prod"', /Unexpected character/],
    ['env == "prod"', /Unknown variable: env/],
    ['now() > timestamp(0)', /no matching overload/],
    ['topic + "x"', /write a condition/],
    ['topic.matches(value.regex)', /as text in quotes/],
    ['topic.matches("(?=a)")', /unsupported/],
    ['cel.bind(a, topic + topic, a == a)', /no bound on its cost/],
  ])('%s is refused with the manifest', (where, message) => {
    expect(() => configOf({ format: { where } })).toThrow(message);
  });
});

describe('a path that matches nothing', () => {
  const warningsOf = async (format, value, partitioning = undefined) => {
    const decode = decoding(format, { partitioning });
    await decode(value);
    return decode.decoder.unmatched(true).map(({ message }) => message);
  };
  const column = (from) => ({ fields: [{ name: 'id', type: 'string', from }] });

  // Each fix is also applied, and must then fill the column.
  test.each([
    ['user_id', { userId: 1 }, 'set from to userId', column('userId')],
    ['user.adress', { user: { address: 1 } }, 'set from to user.address', column('user.address')],
    ['uid', { message: '{"uid":1}' }, 'set from to message.uid', column('message.uid')],
    [
      'data.id',
      { data: [{ id: '1' }] },
      'set format.explode: data and set from to id',
      { explode: 'data', ...column('id') },
    ],
    [
      'id',
      { schema: null, payload: { id: 1 } },
      'set format.input: connect',
      { input: 'connect', ...column('id') },
    ],
    [
      'id',
      { op: 'c', source: {}, after: { id: 1 } },
      'set format.cdc: debezium',
      { cdc: 'debezium', ...column('id') },
    ],
  ])('%s in %j gets the hint "%s"', async (from, value, hint, mended) => {
    expect(await warningsOf(column(from), value)).toEqual([
      expect.stringMatching(`^The column id has found nothing at ${from} .*${hint}`),
    ]);
    expect(await decoding(mended)(value)).toEqual([expect.stringContaining('"id":"1"')]);
  });

  test("a field of a struct, a layout's field, explode and a field outside the element are watched too", async () => {
    const value = { order: 1, items: [{ id: 1 }], device: { version: 1 } };
    const fields = [{ name: 'device', type: 'struct<verison:int>' }];
    expect(await warningsOf({ fields }, value)).toEqual([
      expect.stringMatching(/column device.verison .* have version there/),
    ]);
    expect(await warningsOf({}, value, { layout: '{field:Order}' })).toEqual([
      expect.stringMatching(/^partitioning.layout .* write order\.$/),
    ]);
    expect(await warningsOf({ explode: 'item' }, value)).toEqual([
      expect.stringMatching(/^format.explode .* write items\.$/),
    ]);
    expect(await warningsOf({ explode: 'items', ...column('order') }, value)).toEqual([
      expect.stringContaining('set from to $.order'),
    ]);
  });

  test('the hint comes from a record that reached the paths', async () => {
    const decode = decoding({ where: 'has(value.userId)', ...column('user_id') });
    for (const value of [null, {}, {}, { userId: 1 }]) await decode(value);
    expect(decode.decoder.unmatched(true)).toMatchObject([
      { message: expect.stringContaining('set from to userId') },
    ]);
  });

  test('a running job is warned after 100 records, and no longer once the path matches', async () => {
    const decode = decoding(column('a.b'));
    // The helper decodes each record three times.
    for (let count = 0; count < 33; count++) await decode({});
    expect(decode.decoder.unmatched()).toEqual([]);
    await decode({});
    expect(decode.decoder.unmatched()).toMatchObject([{ column: 'id' }]);
    await decode({ a: null });
    expect(decode.decoder.unmatched(true)).toEqual([]);
  });
});

test("a Bloom filter's name that matches no column is refused, or warned of where a schema has the columns", async () => {
  const parquet = { bloomFilters: ['id', 'kafka_key', 'ID'] };
  const format = { type: 'parquet', kafkaFields: ['key'], parquet };
  expect(() => configOf({ format: { ...format, fields: [ID] } })).toThrow(/is named ID;/);
  const decode = decoding({ ...format, input: 'connect' });
  await decode({ schema: { type: 'struct', fields: [{ field: 'id', type: 'int32' }] }, payload: { id: 1 } });
  expect(decode.decoder.unmatched()).toMatchObject([{ message: expect.stringMatching(/is named ID;/) }]);
});
