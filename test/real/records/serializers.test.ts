import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startKafka } from '../../support/kafka/brokers.ts';
import { run } from '../../support/kafka/java.ts';
import { installApicurio, startApicurio } from '../../support/neighbours/apicurio.ts';
import { installPython } from '../../support/python.ts';
import { installReaders } from '../formats/readers.ts';
import { expectColumnTypes, INSTANT, LAKE, parquetJob } from './lake.ts';
import { protoText, startReferringRegistry } from './referring-registry.ts';

let readers, serializers, kafka, apicurio;
let topics = 0;

beforeAll(async () => {
  readers = await installReaders();
  serializers = await installPython('serializers', join(import.meta.dirname, 'requirements.txt'));
  await installApicurio();
}, 900_000);

beforeAll(async () => {
  // Both starts are awaited even if one fails, so that afterAll finds the other.
  const starts = await Promise.allSettled([
    startKafka().then((started) => (kafka = started)),
    startApicurio().then((started) => (apicurio = started)),
  ]);
  for (const { reason } of starts) if (reason) throw reason;
});

afterAll(() => Promise.all([kafka?.stop(), apicurio?.stop()]));

/** See serialize.py for the request. */
async function serialize(request) {
  const args = ['-B', join(import.meta.dirname, 'serialize.py'), JSON.stringify(request)];
  const { stdout } = await run(serializers, args, { env: { PYTHONUTF8: '1', TZ: 'UTC' }, timeout: 60_000 });
  return JSON.parse(stdout).map((base64) => ({ base64 }));
}

/**
 * Serializes the `values` and any `keys`, runs a job on them, and holds its files to `columns`. Each of those is
 * DuckDB's type and then the value in each row, where a decimal or a number past 2^53 is text, and bytes are base64.
 */
async function expectColumns({ registry, values, keys, format }, columns) {
  const topic = `topic-${++topics}`;
  const common = { topic, registry: registry?.url };
  const serializedKeys = keys && (await serialize({ ...common, ...keys, field: 'key' }));
  const records = (await serialize({ ...common, ...values })).map((value, at) => ({
    key: serializedKeys?.[at],
    value,
  }));
  await kafka.driver.createTopic(topic);
  await kafka.driver.send(topic, records);

  const job = await parquetJob(
    readers,
    { brokers: kafka.brokers, topics: [topic] },
    {
      registry: registry && { url: registry.url },
      kafkaFields: keys ? ['key', 'offset'] : ['offset'],
      ...format,
    },
  );
  const query = await job.finish();
  const cells = (at) => Object.fromEntries(Object.entries(columns).map(([name, each]) => [name, each[at]]));
  await expectColumnTypes(query, { ...cells(0), kafka_offset: 'BIGINT' });
  const [{ rows }] = await query(`SELECT * EXCLUDE (kafka_offset) FROM ${LAKE} ORDER BY kafka_offset`);
  expect(rows).toEqual(records.map((_, at) => cells(at + 1)));
}

describe('Avro', () => {
  const logical = (type, logicalType, more) => ({ type, logicalType, ...more });
  const record = (name, fields) => ({
    type: 'record',
    name,
    fields: Object.entries(fields).map(([field, type]) => ({ name: field, type })),
  });

  /** Takes each field as its Avro type and then its value in each record, in Python. */
  function avro(name, fields) {
    const entries = Object.entries(fields);
    const valueAt = (at) => `{${entries.map(([field, each]) => `'${field}': ${each[at + 1]}`)}}`;
    return {
      avro: record(name, Object.fromEntries(entries.map(([field, [type]]) => [field, type]))),
      values: entries[0][1].slice(1).map((_, at) => valueAt(at)),
    };
  }

  test('logical types keep their meaning', () => {
    const uuid = 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11';
    const zeros = '00000000-0000-0000-0000-000000000000';
    const decimal = (precision, scale) => ({ logicalType: 'decimal', precision, scale });
    const values = avro('Logical', {
      day: [logical('int', 'date'), 'date(1965, 3, 4)', 'date(9999, 12, 31)'],
      instant_ms: [logical('long', 'timestamp-millis'), 'datetime(1970, 3, 1, tzinfo=timezone.utc)', '-1'],
      instant_us: [
        logical('long', 'timestamp-micros'),
        'datetime(2026, 1, 31, 8, 0, 0, 123456, timezone(timedelta(hours=8)))',
        '253402300799999999',
      ],
      wall_ms: [
        logical('long', 'local-timestamp-millis'),
        'datetime(2026, 1, 31, 20)',
        'datetime(1970, 1, 15)',
      ],
      wall_us: [logical('long', 'local-timestamp-micros'), 'datetime(1988, 4, 17, 2, 30)', '-1'],
      instant_ns: [logical('long', 'timestamp-nanos'), '1769889600123456789', '5097600000'],
      clock_ms: [logical('int', 'time-millis'), 'time(13, 14, 15, 123000)', 'time(0)'],
      clock_us: [logical('long', 'time-micros'), 'time(13, 14, 15, 123456)', 'time(0)'],
      price: [{ type: 'bytes', ...decimal(10, 2) }, `Decimal('-26588.24')`, `Decimal('1.28')`],
      fixed_price: [
        { type: 'fixed', name: 'Price', size: 8, ...decimal(18, 4) },
        `Decimal('-0.0001')`,
        `Decimal('99999999999999.9999')`,
      ],
      too_wide: [{ type: 'bytes', ...decimal(50, 2) }, `Decimal('${'9'.repeat(48)}.99')`, `Decimal('-1.10')`],
      token: [logical('string', 'uuid'), `UUID('${uuid}')`, 'UUID(int=0)'],
      fixed_token: [
        logical('fixed', 'uuid', { name: 'Token', size: 16 }),
        `UUID('${uuid}').bytes`,
        'bytes(16)',
      ],
    });
    return expectColumns(
      { registry: apicurio, values },
      {
        day: ['DATE', '1965-03-04', '9999-12-31'],
        instant_ms: [INSTANT, '1970-03-01T00:00:00Z', '1969-12-31T23:59:59.999000Z'],
        instant_us: [INSTANT, '2026-01-31T00:00:00.123456Z', '9999-12-31T23:59:59.999999Z'],
        wall_ms: ['TIMESTAMP', '2026-01-31T20:00:00', '1970-01-15T00:00:00'],
        wall_us: ['TIMESTAMP', '1988-04-17T02:30:00', '1969-12-31T23:59:59.999999'],
        instant_ns: ['BIGINT', '1769889600123456789', 5097600000],
        clock_ms: ['INTEGER', 47655123, 0],
        clock_us: ['BIGINT', 47655123456, 0],
        price: ['DECIMAL(10,2)', '-26588.24', '1.28'],
        fixed_price: ['DECIMAL(18,4)', '-0.0001', '99999999999999.9999'],
        too_wide: ['VARCHAR', `${'9'.repeat(48)}.99`, '-1.10'],
        token: ['VARCHAR', uuid, zeros],
        fixed_token: ['VARCHAR', uuid, zeros],
      },
    );
  });

  test('a union of records keeps its branch, and other unions their value', () => {
    const events = [record('Created', { id: 'long' }), record('Cancelled', { id: 'long' })];
    const values = avro('Unions', {
      event: [events, `('Created', {'id': 7})`, `('Cancelled', {'id': 7})`],
      note: [['null', 'string'], `'日志 🙂'`, 'None'],
      count: [['int', 'long'], '5', '-2**63'],
      days: [{ type: 'array', items: ['null', logical('int', 'date')] }, '[date(2026, 1, 31), None]', '[]'],
      scores: [{ type: 'map', values: ['double', 'null'] }, `{'a': 0.1, 'b': None}`, '{}'],
    });
    return expectColumns(
      { registry: apicurio, values },
      {
        event: ['VARCHAR', '{"Created":{"id":7}}', '{"Cancelled":{"id":7}}'],
        note: ['VARCHAR', '日志 🙂', null],
        count: ['BIGINT', 5, '-9223372036854775808'],
        days: ['DATE[]', ['2026-01-31', null], []],
        scores: ['MAP(VARCHAR, DOUBLE)', { a: 0.1, b: null }, {}],
      },
    );
  });

  test('a key is read through the registry', () =>
    expectColumns(
      {
        registry: apicurio,
        keys: avro('Key', { id: ['long', '1', '2**63 - 1'], day: [logical('int', 'date'), '20484', '-1'] }),
        values: avro('Value', { name: ['string', `'a'`, `'b'`] }),
        format: { keyType: 'registry' },
      },
      {
        name: ['VARCHAR', 'a', 'b'],
        kafka_key: [
          'STRUCT(id BIGINT, day DATE)',
          { id: 1, day: '2026-01-31' },
          { id: '9223372036854775807', day: '1969-12-31' },
        ],
      },
    ));

  test('a referenced schema gives its types', async () => {
    const references = {
      Money: record('Money', { amount: logical('bytes', 'decimal', { precision: 10, scale: 2 }) }),
    };
    const values = {
      ...avro('Invoice', { total: ['Money', `{'amount': Decimal('-26588.24')}`] }),
      references,
    };
    await expectColumns(
      { registry: await startReferringRegistry(), values },
      { total: ['STRUCT(amount DECIMAL(10,2))', { amount: '-26588.24' }] },
    );
  });
});

describe('Protobuf', () => {
  const PRICE = 'STRUCT(minor_units BIGINT, currency VARCHAR)';
  const LINE = 'STRUCT(sku VARCHAR, quantity BIGINT)';
  const UINT64_MAX = '18446744073709551615';

  // Each case has its messages in Protobuf's text format, and the columns that they must give.
  const CASES = {
    'shop.Ping': [['sender: "a"'], { sender: ['VARCHAR', 'a'] }],
    'shop.Order.Line': [['sku: "a" quantity: 2'], { sku: ['VARCHAR', 'a'], quantity: ['BIGINT', 2] }],
    'shop.Order': [
      [
        `order_id: -7 customerName: "日志 🙂" status: PAID discount: 0 note: "" price { minor_units: -1999 currency: CNY }
         counts { key: "a" value: 9007199254740993 } counts { key: "" value: 0 } lines { sku: "a" quantity: 2 } lines {}
         deltas: [-1, 0, 1] history: [NEW, PAID, 9] by_number { key: ${UINT64_MAX} value { sku: "b" } }
         by_flag { key: true value: "yes" } card: "visa"`,
        '',
        'status: 42 price {} points: 0',
        'cash { minor_units: 5 }',
      ],
      {
        counts: ['MAP(VARCHAR, BIGINT)', { a: '9007199254740993', '': 0 }, {}, {}, {}],
        order_id: ['INTEGER', -7, 0, 0, 0],
        customerName: ['VARCHAR', '日志 🙂', '', '', ''],
        status: ['VARCHAR', 'PAID', 'NEW', '42', 'NEW'],
        discount: ['INTEGER', 0, null, null, null],
        note: ['VARCHAR', '', null, null, null],
        price: [
          PRICE,
          { minor_units: -1999, currency: 'CNY' },
          null,
          { minor_units: 0, currency: 'CURRENCY_UNSPECIFIED' },
          null,
        ],
        lines: [
          `${LINE}[]`,
          [
            { sku: 'a', quantity: 2 },
            { sku: '', quantity: 0 },
          ],
          [],
          [],
          [],
        ],
        deltas: ['INTEGER[]', [-1, 0, 1], [], [], []],
        history: ['VARCHAR[]', ['NEW', 'PAID', '9'], [], [], []],
        by_number: [`MAP(VARCHAR, ${LINE})`, { [UINT64_MAX]: { sku: 'b', quantity: 0 } }, {}, {}, {}],
        by_flag: ['MAP(VARCHAR, VARCHAR)', { true: 'yes' }, {}, {}, {}],
        card: ['VARCHAR', 'visa', null, null, null],
        points: ['INTEGER', null, null, 0, null],
        cash: [PRICE, null, null, null, { minor_units: 5, currency: 'CURRENCY_UNSPECIFIED' }],
      },
    ],
    'shop.Scalars': [
      [
        `a_int32: 2147483647 a_sint32: 2147483647 a_sfixed32: 2147483647 a_uint32: 4294967295 a_fixed32: 4294967295
         a_int64: 9223372036854775807 a_sint64: 9223372036854775807 a_sfixed64: 9223372036854775807
         a_uint64: ${UINT64_MAX} a_fixed64: ${UINT64_MAX} a_float: 0.5 a_double: 0.1 a_bool: true a_string: "a"
         a_bytes: "\\000\\377\\020"`,
        `a_int32: -2147483648 a_sint32: -2147483648 a_sfixed32: -2147483648 a_int64: -9223372036854775808
         a_sint64: -9223372036854775808 a_sfixed64: -9223372036854775808 a_float: -inf a_double: nan`,
        '',
      ],
      {
        a_int32: ['INTEGER', 2147483647, -2147483648, 0],
        a_sint32: ['INTEGER', 2147483647, -2147483648, 0],
        a_sfixed32: ['INTEGER', 2147483647, -2147483648, 0],
        a_uint32: ['BIGINT', 4294967295, 0, 0],
        a_fixed32: ['BIGINT', 4294967295, 0, 0],
        a_int64: ['BIGINT', '9223372036854775807', '-9223372036854775808', 0],
        a_sint64: ['BIGINT', '9223372036854775807', '-9223372036854775808', 0],
        a_sfixed64: ['BIGINT', '9223372036854775807', '-9223372036854775808', 0],
        a_uint64: ['DECIMAL(20,0)', UINT64_MAX, '0', '0'],
        a_fixed64: ['DECIMAL(20,0)', UINT64_MAX, '0', '0'],
        a_float: ['FLOAT', 0.5, '-inf', 0],
        a_double: ['DOUBLE', 0.1, 'nan', 0],
        a_bool: ['BOOLEAN', true, false, false],
        a_string: ['VARCHAR', 'a', '', ''],
        a_bytes: ['BLOB', 'AP8Q', '', ''],
      },
    ],
    'shop.WellKnown': [
      [
        `moment { seconds: 1769889600 nanos: 123456000 } span { seconds: 315576000000 nanos: 999999999 }
         big { value: ${UINT64_MAX} } label { value: "a" } flag { value: true }
         document { fields { key: "a" value { list_value { values { number_value: 1.5 } values { null_value: NULL_VALUE } } } } }
         anything { string_value: "a" } things { values { bool_value: true } values { struct_value {} } }
         mask { paths: "order_id" paths: "price.currency" } packed { type_url: "types/shop.Ping" value: "\\n\\001a" }
         day { year: 1965 month: 3 day: 4 }`,
        `moment { seconds: -1 nanos: 999999000 } span { nanos: -1 } big {} label {} flag {} document {}
         anything { number_value: 5 } things {} mask {}`,
        '',
      ],
      {
        moment: [INSTANT, '2026-01-31T20:00:00.123456Z', '1969-12-31T23:59:59.999999Z', null],
        span: ['DECIMAL(21,9)', '315576000000.999999999', '-0.000000001', null],
        big: ['DECIMAL(20,0)', UINT64_MAX, '0', null],
        label: ['VARCHAR', 'a', '', null],
        flag: ['BOOLEAN', true, false, null],
        document: ['VARCHAR', '{"a":[1.5,null]}', '{}', null],
        anything: ['VARCHAR', '"a"', '5', null],
        things: ['VARCHAR', '[true,{}]', '[]', null],
        mask: ['VARCHAR', 'order_id,price.currency', '', null],
        packed: [
          'STRUCT(type_url VARCHAR, value BLOB)',
          { type_url: 'types/shop.Ping', value: 'CgFh' },
          null,
          null,
        ],
        day: ['DATE', '1965-03-04', null, null],
      },
    ],
    'legacy.Account': [
      ['id: 1 name: "" retries: 0 tier: SILVER loose: [1, -2] dense: [3, -4]', 'id: 0'],
      {
        id: ['BIGINT', 1, 0],
        name: ['VARCHAR', '', null],
        retries: ['INTEGER', 0, null],
        tier: ['VARCHAR', 'SILVER', null],
        loose: ['INTEGER[]', [1, -2], []],
        dense: ['INTEGER[]', [3, -4], []],
      },
    ],
    'web.Visit': [
      [`visitor: ${UINT64_MAX} page { path: "/" } labels { key: "a" value: "b" }`],
      {
        visitor: ['DECIMAL(20,0)', UINT64_MAX],
        page: ['STRUCT(path VARCHAR)', { path: '/' }],
        labels: ['MAP(VARCHAR, VARCHAR)', { a: 'b' }],
      },
    ],
    'web.Visit.Click': [['x: -3'], { x: ['INTEGER', -3] }],
  };

  function expectCase(message, options) {
    const [values, columns] = CASES[message];
    return expectColumns({ ...options, values: { protobuf: message, values } }, columns);
  }

  // Apicurio serves the descriptor that the serializer registered, in base64 and with no schemaType.
  test.for(['web.Visit', 'web.Visit.Click', 'legacy.Account'])('%s is read through Apicurio', (message) =>
    expectCase(message, { registry: apicurio }),
  );

  test.for([
    'shop.Ping',
    'shop.Order',
    'shop.Order.Line',
    'shop.Scalars',
    'shop.WellKnown',
    'legacy.Account',
  ])('%s is read through a registry that serves text and references', async (message) =>
    expectCase(message, { registry: await startReferringRegistry() }),
  );

  test.for(['shop.Order', 'shop.WellKnown'])(
    '%s is read with no registry, by the schema in the job',
    (message) => {
      const imports = Object.fromEntries(
        ['shop/price.proto', 'shop/currency.proto'].map((path) => [path, protoText(path)]),
      );
      const protobuf = { schema: protoText('shop/order.proto'), message, imports };
      return expectCase(message, { format: { input: 'protobuf', protobuf } });
    },
  );
});
