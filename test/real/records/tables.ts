import { INSTANT } from './lake.ts';

const sql = String.raw;

export const POINT = 'STRUCT(x DOUBLE, y DOUBLE, wkb BLOB, srid INTEGER)';
const TEXTS = [`'plain'`, `''`, `'日志 🙂 𝄞'`, `'a,"b" ''c''\n\td'`, `'1.10'`, `'null'`];
const WALL_CLOCKS = [
  `'2026-01-31 20:00:00.123456'`,
  `'1970-01-15 00:00:00'`,
  `'1969-12-31 23:59:59.999'`,
  `'1965-03-04 05:06:07.000008'`,
  `'9999-12-31 23:59:59'`,
  // The clocks of Shanghai skipped this hour.
  `'1988-04-17 02:30:00'`,
];
const DATES = [
  `'2026-01-31'`,
  `'1970-01-01'`,
  `'1970-01-02'`,
  `'1969-12-31'`,
  `'1900-03-01'`,
  `'9999-12-31'`,
];
const INFINITIES = [`'infinity'`, `'-infinity'`];
// In base64 the first two prices are "1234" and "12e4", which also read as numbers.
const PRICES = ['-26588.24', '-26604.24', '99999999.99', '-99999999.99', '-0.01', '0', '1.28', '-1.28'];
const nines = (count) => '9'.repeat(count);

/**
 * A column has its type in the database, the type that DuckDB must find in our files, and its values in SQL. Row N
 * takes the Nth value, or null when there is none. `print` is the SQL that gives a value as text that DuckDB can cast
 * to that type, with `$` for the column; without it, the database's own text is used.
 */
export const column = (type, duckdb, values, print = '$') => ({ type, duckdb, values, print });

const postgresArray = (type, duckdb, values) => column(type, duckdb, values, 'to_json($)');

export const POSTGRES_COLUMNS = {
  flag: column('boolean', 'BOOLEAN', ['true', 'false']),
  small: column('smallint', 'INTEGER', [32767, -32768, 0]),
  medium: column('integer', 'INTEGER', [2147483647, -2147483648, 20484]),
  big: column('bigint', 'BIGINT', [2n ** 63n - 1n, -(2n ** 63n), 2n ** 53n + 1n, -1]),
  ratio: column('real', 'FLOAT', [19.99, -3.4028235e38, 1e-37, `'NaN'`, ...INFINITIES]),
  score: column('double precision', 'DOUBLE', [
    0.1,
    -Number.MAX_VALUE,
    5e-324,
    `'NaN'`,
    ...INFINITIES,
    `'-0'`,
  ]),
  // Debezium sends a numeric NaN as null.
  price: column('numeric(10,2)', 'DECIMAL(10,2)', [...PRICES, `'NaN'`], `nullif($, 'NaN')`),
  widest: column('numeric(38,10)', 'DECIMAL(38,10)', [
    `${nines(28)}.${nines(10)}`,
    `-${nines(28)}.${nines(10)}`,
    '0.0000000001',
  ]),
  too_wide: column('numeric(50,5)', 'VARCHAR', [`${nines(45)}.${nines(5)}`, '-0.00001', '1.10']),
  // Debezium drops the zeros at the end of these numbers, and sends those that are not finite as null.
  unconstrained: column(
    'numeric',
    'VARCHAR',
    ['3.14159265358979323846', '100', '1.10', '-0.0000001', `-${nines(60)}.5`, '0', `'NaN'`, ...INFINITIES],
    `CASE WHEN $ NOT IN ('NaN', 'infinity', '-infinity') THEN trim_scale($) END`,
  ),
  cash: column(
    'money',
    'DECIMAL(38,2)',
    [`'12.34'`, `'-26588.24'`, `'92233720368547758.07'`, `'0'`],
    '$::numeric',
  ),
  day: column('date', 'DATE', [...DATES, `'0001-01-01'`, ...INFINITIES]),
  wall: column('timestamp', 'TIMESTAMP', [
    ...WALL_CLOCKS,
    `'0001-01-01 00:00:00'`,
    ...INFINITIES,
    `'9999-12-31 23:59:59.999999'`,
  ]),
  wall_ms: column('timestamp(3)', 'TIMESTAMP', [...WALL_CLOCKS, `'0001-01-01 00:00:00'`, ...INFINITIES]),
  instant: column('timestamptz', INSTANT, [
    `'2026-01-31 08:00:00.123456+08'`,
    ...WALL_CLOCKS.slice(1),
    `'0001-01-01 00:00:00'`,
    ...INFINITIES,
  ]),
  clock: column('time', 'VARCHAR', [
    `'13:14:15.123456'`,
    `'00:00:00'`,
    `'23:59:59.999999'`,
    `'24:00:00'`,
    `'00:00:00.000001'`,
  ]),
  clock_ms: column('time(3)', 'VARCHAR', [`'13:14:15.123'`, `'00:00:00'`, `'23:59:59.999'`]),
  zoned_clock: column(
    'timetz',
    'VARCHAR',
    [`'13:14:15.123456+08'`, `'00:00:00+00'`, `'23:00:00-05:30'`],
    `($ AT TIME ZONE 'UTC')::time || 'Z'`,
  ),
  span: column(
    'interval',
    'BIGINT',
    [`'3 days 04:05:06.789'`, `'-1 second'`, `'0'`, `'1 year'`],
    '(extract(epoch FROM $) * 1000000)::bigint',
  ),
  words: column('text', 'VARCHAR', TEXTS),
  short: column('varchar(20)', 'VARCHAR', TEXTS),
  padded: column('char(4)', 'VARCHAR', [`'ab'`, `'abcd'`], 'rpad($, 4)'),
  bytes: column('bytea', 'BLOB', [sql`'\x00ff10'`, sql`'\x'`, sql`'\xd76df8'`], `encode($, 'hex')`),
  one_bit: column('bit(1)', 'BOOLEAN', [`B'1'`, `B'0'`]),
  // Debezium sends the lowest byte first.
  bits: column(
    'bit(16)',
    'BLOB',
    [`B'1000000100000011'`, `B'1111111111111111'`],
    `encode(substr(int4send($::int), 4, 1) || substr(int4send($::int), 3, 1), 'hex')`,
  ),
  token: column('uuid', 'VARCHAR', [
    `'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'`,
    `'00000000-0000-0000-0000-000000000000'`,
  ]),
  document: column('json', 'VARCHAR', [
    `'{"b": 1.10,  "10": [1e400, 9007199254740993]}'`,
    `'null'`,
    `'"🙂"'`,
  ]),
  binary_document: column('jsonb', 'VARCHAR', [`'{"b": 1.10, "a": {}}'`, `'[]'`]),
  markup: column('xml', 'VARCHAR', [`'<a b="1">é</a>'`]),
  mood: column('mood', 'VARCHAR', [`'sad'`, `'so so'`]),
  address: column('inet', 'VARCHAR', [`'192.0.2.1/24'`, `'2001:db8::1'`], 'abbrev($)'),
  hardware: column('macaddr', 'VARCHAR', [`'08:00:2b:01:02:03'`]),
  range: column('int4range', 'VARCHAR', [`'[1,5)'`, `'empty'`]),
  pairs: column(
    'hstore',
    'VARCHAR',
    [`'a=>1'`, `'a=>NULL'`, `''`],
    `replace(hstore_to_json($)::text, ': ', ':')`,
  ),
  place: column(
    'point',
    POINT,
    [`'(1.5,-2.25)'`],
    `CASE WHEN $ IS NOT NULL THEN json_build_object('x', $[0], 'y', $[1]) END`,
  ),
  numbers: postgresArray('integer[]', 'INTEGER[]', [`'{1,NULL,-3}'`, `'{}'`]),
  bigs: postgresArray('bigint[]', 'BIGINT[]', [`'{9223372036854775807,-9007199254740993}'`]),
  tags: postgresArray('text[]', 'VARCHAR[]', [`'{x,"y z","",NULL,🙂}'`, `'{}'`]),
  prices: postgresArray('numeric(10,2)[]', 'DECIMAL(10,2)[]', [`'{-26588.24,NULL,0.01}'`]),
  days: postgresArray('date[]', 'DATE[]', [`'{2026-01-31,1969-12-31}'`]),
  walls: postgresArray('timestamp[]', 'TIMESTAMP[]', [
    `'{"2026-01-31 20:00:00.123456","1970-01-15 00:00:00"}'`,
  ]),
  default_count: column('integer DEFAULT 7', 'INTEGER', ['DEFAULT', 0]),
  default_price: column('numeric(10,2) DEFAULT 19.99', 'DECIMAL(10,2)', ['DEFAULT', 0]),
  default_day: column(`date DEFAULT '2026-01-31'`, 'DATE', ['DEFAULT']),
  default_words: column(`text DEFAULT 'none'`, 'VARCHAR', ['DEFAULT', `''`]),
};

// Debezium sends MySQL's zero date as null.
const NOT_ZERO = 'if(year($) = 0, NULL, $)';
const ZERO = `'0000-00-00 00:00:00'`;
const NO_ZERO_FRACTION = sql`regexp_replace($, '\\.0+\\z', '')`;

export const MARIADB_COLUMNS = {
  tiny: column('tinyint', 'INTEGER', [127, -128, 0]),
  tiny_unsigned: column('tinyint unsigned', 'INTEGER', [255, 0]),
  flag: column('boolean', 'INTEGER', ['true', 'false']),
  small: column('smallint', 'INTEGER', [32767, -32768]),
  small_unsigned: column('smallint unsigned', 'INTEGER', [65535, 0]),
  medium: column('mediumint', 'INTEGER', [8388607, -8388608]),
  medium_unsigned: column('mediumint unsigned', 'INTEGER', [16777215, 0]),
  whole: column('int', 'INTEGER', [2147483647, -2147483648]),
  whole_unsigned: column('int unsigned', 'BIGINT', [4294967295, 0]),
  big: column('bigint', 'BIGINT', [2n ** 63n - 1n, -(2n ** 63n), 2n ** 53n + 1n]),
  big_unsigned: column('bigint unsigned', 'DECIMAL(20,0)', [2n ** 64n - 1n, 2n ** 63n, 0]),
  ratio: column('float', 'FLOAT', [19.99, -3.4e38, 0.5]),
  score: column('double', 'DOUBLE', [0.1, -Number.MAX_VALUE, 2.2250738585072014e-308]),
  price: column('decimal(10,2)', 'DECIMAL(10,2)', PRICES),
  too_wide: column('decimal(65,30)', 'VARCHAR', [
    `${nines(35)}.${nines(30)}`,
    `-0.${'0'.repeat(29)}1`,
    '1.10',
  ]),
  day: column('date', 'DATE', [...DATES, `'1000-01-01'`, `'0000-00-00'`, `'0001-01-01'`], NOT_ZERO),
  wall: column('datetime', 'TIMESTAMP', [...WALL_CLOCKS, `'1000-01-01 00:00:00'`, ZERO], NOT_ZERO),
  wall_us: column(
    'datetime(6)',
    'TIMESTAMP',
    [...WALL_CLOCKS, `'9999-12-31 23:59:59.999999'`, ZERO],
    NOT_ZERO,
  ),
  instant: column(
    'timestamp(6) NULL',
    INSTANT,
    [WALL_CLOCKS[0], `'1970-01-01 00:00:01'`, `'2038-01-19 03:14:07.999999'`, ZERO],
    NOT_ZERO,
  ),
  clock: column('time', 'VARCHAR', [
    `'13:14:15'`,
    `'00:00:00'`,
    `'838:59:59'`,
    `'-838:59:59'`,
    `'25:00:00'`,
    `'-01:00:01'`,
  ]),
  clock_us: column(
    'time(6)',
    'VARCHAR',
    [`'13:14:15.123456'`, `'00:00:00'`, `'-01:02:03.000004'`, `'100:00:00.000001'`],
    NO_ZERO_FRACTION,
  ),
  vintage: column('year', 'INTEGER', [2026, 1901, 2155]),
  words: column('text', 'VARCHAR', TEXTS),
  short: column('varchar(20)', 'VARCHAR', TEXTS),
  padded: column('char(4)', 'VARCHAR', [`'ab'`, `'abcd'`]),
  latin: column('varchar(20) CHARACTER SET latin1', 'VARCHAR', [`'café'`]),
  bytes: column('blob', 'BLOB', [`x'00ff10'`, `x''`, `x'd76df8'`], 'hex($)'),
  fixed_bytes: column('binary(4)', 'BLOB', [`x'00ff1020'`, `x'01'`], 'hex($)'),
  short_bytes: column('varbinary(8)', 'BLOB', [`x'00ff10'`, `x''`], 'hex($)'),
  one_bit: column('bit(1)', 'BOOLEAN', [`b'1'`, `b'0'`], '$ + 0'),
  // Debezium sends the lowest byte first.
  bits: column(
    'bit(16)',
    'BLOB',
    [`b'1000000100000011'`, `b'1111111111111111'`],
    `hex(reverse(unhex(lpad(hex($), 4, '0'))))`,
  ),
  mood: column(`enum('sad','so so')`, 'VARCHAR', [`'sad'`, `'so so'`]),
  colours: column(`set('red','green','blue')`, 'VARCHAR', [`'red,blue'`, `''`, `'green'`]),
  document: column('json', 'VARCHAR', [`'{"b": 1.10,  "10": [9007199254740993]}'`, `'null'`, `'"🙂"'`]),
  token: column('uuid', 'VARCHAR', [`'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'`]),
  place: column(
    'point',
    POINT,
    ['point(1.5, -2.25)'],
    `if($ IS NULL, NULL, json_object('x', st_x($), 'y', st_y($)))`,
  ),
  default_count: column('int DEFAULT 7', 'INTEGER', ['DEFAULT', 0]),
  default_price: column('decimal(10,2) DEFAULT 19.99', 'DECIMAL(10,2)', ['DEFAULT', 0]),
  default_day: column(`date DEFAULT '2026-01-31'`, 'DATE', ['DEFAULT']),
  default_words: column(`varchar(20) DEFAULT 'none'`, 'VARCHAR', ['DEFAULT', `''`]),
};

/** How many rows it takes to hold every value, and then one row of nulls. */
const rowCountOf = (columns) => Math.max(...Object.values(columns).map(({ values }) => values.length)) + 1;

export function createTable(table, columns) {
  const definitions = Object.entries(columns).map(([name, { type }]) => `${name} ${type}`);
  return `CREATE TABLE ${table} (id integer PRIMARY KEY, ${definitions.join(', ')});`;
}

/** Inserts every value of every column, in rows with the ids from `firstId` on. */
export function insertRows(table, columns, firstId) {
  const rows = Array.from({ length: rowCountOf(columns) }, (_, at) => [
    firstId + at,
    ...Object.values(columns).map(({ values }) => values[at] ?? 'NULL'),
  ]);
  return `INSERT INTO ${table} VALUES ${rows.map((row) => `(${row.join(', ')})`).join(', ')};`;
}

/** Gives the row with this id the `at`th value of every column. */
export function updateRow(table, columns, id, at) {
  const settings = Object.entries(columns).map(([name, { values }]) => `${name} = ${values[at] ?? 'NULL'}`);
  return `UPDATE ${table} SET ${settings.join(', ')} WHERE id = ${id};`;
}
