// These are whole files as people type and save them. Both `oss-sink validate` and `kubectl` are tested on them.
import { parse } from 'yaml';

export const CLICKS = `apiVersion: oss-sink.io/v1alpha1
kind: OssSinkJob
metadata:
  name: clicks
spec:
  source:
    kafka:
      brokers: [kafka:9092]
      topics: [clicks]
  path: oss://lake/日志/clicks
`;
export const SECRET =
  'apiVersion: v1\nkind: Secret\nmetadata: { name: login }\nstringData: { accessKeySecret: hunter2 }\n';

const withSpec = (line) => `${CLICKS}  ${line}\n`;
const withMetadata = (line) => CLICKS.replace('spec:', `  ${line}\nspec:`);
const withField = (settings) => withSpec(`format: { type: csv, fields: [{ name: a, ${settings} }] }`);
const withProto = (settings) =>
  withSpec(`format: { type: json, input: protobuf, protobuf: { ${settings} } }`);
const asList = (file) => `apiVersion: v1\nkind: List\nitems:\n- ${file.trimEnd().replaceAll('\n', '\n  ')}\n`;

/** Each case has a description, the file, and the plainest file of the same meaning if that is not CLICKS. */
export const SAME_JOB = [
  ['a byte-order mark', `\uFEFF${CLICKS}`],
  ['CRLF', CLICKS.replaceAll('\n', '\r\n')],
  ['UTF-16', Buffer.from(`\uFEFF${CLICKS}`, 'utf16le')],
  ['big-endian UTF-16', Buffer.from(`\uFEFF${CLICKS}`, 'utf16le').swap16()],
  ['JSON indented with tabs', JSON.stringify(parse(CLICKS), undefined, '\t')],
  ['its Secret and empty documents', `---\n${SECRET}---\n${CLICKS}---\n# the end\n`],
  ['a list around it', asList(CLICKS)],
  ['a field with no value', withSpec('entropy:')],
  ['yes for true', withSpec('suspend: yes'), withSpec('suspend: true')],
  ['Off for false', withSpec('suspend: Off')],
  ['grouped digits', withSpec('rolling: { maxSize: 1_000_000 }'), withSpec('rolling: { maxSize: 1000000 }')],
  ['an exponent', withSpec('entropy: { length: 1e1 }'), withSpec('entropy: { length: 10 }')],
  ['a leading zero', withSpec('entropy: { length: 010 }'), withSpec('entropy: { length: 8 }')],
  ['a bare date', withSpec('resetToken: 2026-01-31'), withSpec('resetToken: "2026-01-31"')],
  ['a bare time of day', withSpec('resetToken: 12:30'), withSpec('resetToken: "12:30"')],
  [
    'labels and annotations',
    withMetadata('labels: { a.io/team: data, b: "" }\n  annotations: { A.io/b: c d }'),
    withMetadata('labels: { "a.io/team": "data", "b": "" }\n  annotations: { "A.io/b": "c d" }'),
  ],
];

/** Each case has the file, and the start of our message after the file's name. */
export const WRONG = [
  [CLICKS.replace('topics', 'topcs'), '9: spec.source.kafka.topcs: no such field; did you mean topics?'],
  [withSpec('rolling:\n    maxsize: 1Mi'), '12: spec.rolling.maxsize: no such field; did you mean maxSize?'],
  [withSpec('workers: 2'), '11: spec.workers: no such field; did you mean spec.concurrency.workers?'],
  [
    withSpec('oss: { secretName: a }'),
    '11: spec.oss.secretName: no such field; did you mean spec.oss.credentials.secretName?',
  ],
  [
    withSpec('checkpoint: { every: 1s }'),
    '11: spec.checkpoint.every: no such field; those here are interval',
  ],
  [withSpec('suspnd:'), '11: spec.suspnd: no such field; did you mean suspend?'],
  [withSpec('format: { compression:gzip }'), '11: spec.format.compression: put a space after the colon'],
  [
    withSpec('properties: { oss.entropy.lenght: "4" }'),
    '11: spec.properties["oss.entropy.lenght"]: unknown key; did you mean oss.entropy.length?',
  ],
  [withMetadata('namepsace: data'), '5: metadata.namepsace: no such field; did you mean namespace?'],
  [withMetadata('labels: { version: 2 }'), '5: metadata.labels.version: put it in quotes'],
  [withMetadata('labels: { team: big data }'), '5: metadata.labels.team: write up to 63 letters'],
  [withMetadata('annotations: { a b: c }'), '5: metadata.annotations["a b"]: write a key of'],
  [withSpec('checkpoint: { interval: 10 }'), '11: spec.checkpoint.interval: put it in quotes'],
  [withSpec('concurrency: { workers: "2" }'), '11: spec.concurrency.workers: write a number here, in digits'],
  [withSpec('suspend: "true"'), '11: spec.suspend: write true or false here, without quotes'],
  [
    withSpec('format: { type: csv, fields: [{ name: y, type: double }] }'),
    '11: spec.format.fields[0].name: put it in quotes, or it is true or false',
  ],
  [
    withSpec('format: { type: csv, input: text, csv: { delimiter: tab } }'),
    '11: spec.format.csv.delimiter: write "," or ";" or "|" or "\\t"',
  ],
  [
    withSpec('format: { type: csv, fields: [{ name: a, type: decimal(9,2) }] }'),
    "11: spec.format.fields[0].type: write 'decimal(P,S)' in quotes",
  ],
  [
    withSpec('partitioning:\n    layout: {time:yyyy}'),
    '12: spec.partitioning.layout: write text here. This line needs quotes',
  ],
  [withSpec('partitioning:\n    layout: {topic}/{key}'), /^job.yaml:12: .* This line needs quotes/],
  [withSpec('entropy: { key: _e_ }'), '11: spec.entropy.key: the directory in path lacks this key'],
  [CLICKS.replace('[kafka:9092]', 'kafka:9092'), '8: spec.source.kafka.brokers: write a list here'],
  [CLICKS.replace('[clicks]', '[]'), '9: spec.source.kafka.topics: this may not be empty'],
  [asList(CLICKS.replace('[clicks]', '[]')), '12: spec.source.kafka.topics: this may not be empty'],
  [CLICKS.replace(/ {2}path.*\n/, ''), '5: spec.path: this field is required'],
  [CLICKS.replace('OssSinkJob', 'OSSSinkJob'), '2: kind: write OssSinkJob'],
  [`${CLICKS}---\n${CLICKS.replace('OssSinkJob', 'SinkJobs')}`, '13: kind: write OssSinkJob'],
  [`${CLICKS}---\n  suspend: true`, '12: this document has no kind'],
  [CLICKS.replace('  name', '\tname'), '4: YAML is indented with spaces; replace the tab'],
  [CLICKS.replace('kind: ', 'kind:'), /^job.yaml:2: .* This line lacks a space after its colon/],
  [CLICKS.replace('kind: ', 'kind:\u00A0'), /^job.yaml:2: .* This line has a no-break or wide space/],
  [CLICKS.replace('path: ', 'path：'), /^job.yaml:10: .* This line has a full-width character/],
  [CLICKS.replace('[clicks]', '[“clicks”]'), /^job.yaml:9: .* This line has a curly quote/],
  [`\`\`\`yaml\n${CLICKS}\`\`\`\n`, /^job.yaml:1: .* This line is a Markdown fence/],
];

/** Only we refuse these files. kubectl loses or garbles a setting, or the API server cannot check it. */
export const LOSSY = [
  [Buffer.from(CLICKS.replace('日志', 'é'), 'latin1'), '10: this is not UTF-8 text'],
  [withSpec('path: oss://lake/again'), '11: this field is set twice'],
  [
    withSpec('properties: { oss.entropy.length:8 }'),
    '11: spec.properties["oss.entropy.length"]: put a space',
  ],
  [withSpec(`format: { where: 'value.level = 1' }`), /^job.yaml:11: spec.format.where: .*write CEL over/],
  [
    withSpec(`format: { where: 'topic + "a"' }`),
    '11: spec.format.where: it gives a string; write a condition',
  ],
  [withProto(`schema: 'message A {'`), '11: spec.format.protobuf: '],
  [withProto(`schema: 'syntax = "proto3"; message A {}', message: B`), '11: spec.format.protobuf: '],
  [
    withSpec('format: { type: parquet, fields: [{ name: a, type: int }], parquet: { bloomFilters: [b] } }'),
    '11: spec.format.parquet.bloomFilters: no column that can have a Bloom filter is named b',
  ],
  [withField('type: date, pattern: YYYY-MM-dd'), '11: spec.format.fields[0].pattern: '],
  [withField('type: long, pattern: yyyyMMdd'), '11: spec.format.fields[0].pattern: only date, timestamp'],
  [
    withField('type: date, pattern: yyyyMMdd, unit: d'),
    '11: spec.format.fields[0].pattern: a time is either',
  ],
  [
    withField('type: double, encoding: base64'),
    "11: spec.format.fields[0].encoding: base64 needs the decimal's",
  ],
  [
    withSpec('format: { type: csv, cdc: canal, fields: [{ name: cdc_op, type: string }] }'),
    '11: spec.format.fields: two columns are named cdc_op',
  ],
  [
    withSpec(`partitioning: { timeFrom: 'field:at', timePattern: HHmm }`),
    '11: spec.partitioning.timePattern: ',
  ],
];
