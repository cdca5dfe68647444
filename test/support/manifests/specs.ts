import { ACCEPTED_DESTINATIONS, REFUSED_DESTINATIONS } from './destinations.ts';

const kafka = (fields = {}) => ({
  source: { kafka: { brokers: ['kafka:9092'], topics: ['clicks'], ...fields } },
});
const layout = (text) => ({ partitioning: { layout: text } });
const format = (type, fields) => ({ format: { type, ...fields } });
const column = (type, name = 'a') => ({ fields: [{ name, type }] });
const registry = { url: 'https://registry:8081/api', secretName: 'login' };
const zone = (timeZone) => ({ partitioning: { timeZone } });
const pod = (podTemplate) => ({ podTemplate });

export function manifestWith(changes, name = 'clicks') {
  const spec = JSON.parse(JSON.stringify({ ...kafka(), path: 'oss://lake/clicks', ...changes }));
  return {
    apiVersion: 'oss-sink.io/v1alpha1',
    kind: 'OssSinkJob',
    metadata: { name, namespace: 'default' },
    spec,
  };
}

/** Changes to the smallest manifest that both `manifestSchema` and the API server must take. */
export const ACCEPTED = [
  ...ACCEPTED_DESTINATIONS,
  {},
  { source: { generator: {} } },
  { source: { generator: { records: 1e12, recordSize: 32 } } },
  kafka({ brokers: ['[::1]:9092', '10.0.0.1:1'], topics: undefined, topicPattern: 'clicks-.*|views\\d+' }),
  kafka({ startFrom: 'group', groupId: 'archive' }),
  kafka({ startFrom: '2026-01-31T08:00:00+08:00', stopAt: '2028-02-29T00:00:00.123456789Z' }),
  kafka({ topics: Array.from({ length: 1000 }, (_, index) => `topic-${index}`) }),
  { path: 'oss://lake' },
  { path: 'oss://lake.oss-cn-hangzhou.aliyuncs.com/点击 流/' },
  { path: 'oss://lake/a_entropy_b/clicks', entropy: { key: '_entropy_', length: 32 } },
  { rolling: { maxSize: 1024, maxAge: '1h30m', maxIdle: '1 min' } },
  { rolling: { maxSize: '1.5 GB' }, oss: { partSize: '100Ki' } },
  { rolling: { maxSize: '1Ti' }, oss: { partSize: '256mb' } },
  { oss: { endpoint: 'http://127.0.0.1:9000/', region: 'cn-hangzhou', credentials: { secretName: 'a.b' } } },
  layout(''),
  layout("topic={topic}/{partition}/{time:'day='yyyy-MM-dd/HH}"),
  layout('k={key}/{field:a.b c}/{header:x-y}'),
  { partitioning: { timeFrom: 'field:event.time', successFile: true, successDelay: '5m' } },
  format('lines', { registry, tombstones: 'drop', onBadRecord: 'errors' }),
  format('json', { envelope: true, tombstones: 'keep', keyType: 'bytes', timeZone: 'Asia/Shanghai' }),
  format('csv', { input: 'text', kafkaFields: ['key'], tombstones: 'keep', csv: { delimiter: '\t' } }),
  format('avro', { input: 'registry', registry, compression: 'snappy' }),
  format('parquet', column('ARRAY<struct<b: decimal(10, 2), c: map<string, bigint>>>')),
  format('parquet', {
    fields: Array.from({ length: 500 }, (_, at) => ({
      name: `a${at}`,
      type: 'timestamp_ntz',
      from: 'a.b',
      unit: 's',
    })),
  }),
  zone('Asia/Shanghai'),
  zone('America/Argentina/Buenos_Aires'),
  zone('Etc/GMT+8'),
  { concurrency: { workers: 256, uploads: 1, autoscale: { maxWorkers: 4 } } },
  { shutdown: { openFiles: 'keep' }, suspend: true, resetToken: '1' },
  pod({
    resources: { requests: { cpu: '500m' }, limits: { cpu: 2, memory: '1Gi' } },
    labels: { team: 'data' },
  }),
  pod({
    tolerations: [{ operator: 'Exists' }],
    affinity: { nodeAffinity: {} },
    imagePullSecrets: [{ name: 'a' }],
  }),
];

/** Changes that both must refuse, with the field to name and, for a rule of ours, words of the remedy. */
export const REFUSED = [
  ...REFUSED_DESTINATIONS,
  [{ source: {} }, 'source', 'set exactly one of kafka, generator'],
  [{ source: { ...kafka().source, generator: {} } }, 'source', 'set exactly one of kafka, generator'],
  [{ source: { generator: { partitions: 0 } } }, 'source.generator.partitions', 'from 1 to 10000'],
  [kafka({ brokers: [] }), 'source.kafka.brokers'],
  [kafka({ brokers: ['kafka'] }), 'source.kafka.brokers', 'one host:port per list item'],
  [kafka({ brokers: ['a:9092,b:9092'] }), 'source.kafka.brokers', 'one host:port per list item'],
  [kafka({ brokers: ['kafka:9092\n'] }), 'source.kafka.brokers', 'one host:port per list item'],
  [kafka({ topics: ['a,b'] }), 'source.kafka.topics', 'one topic per list item'],
  [kafka({ topicPattern: 'a.*' }), 'source.kafka', 'set exactly one of topics, topicPattern'],
  [
    kafka({ topics: undefined, topicPattern: '*clicks' }),
    'source.kafka.topicPattern',
    'a regular expression',
  ],
  [kafka({ topics: undefined, topicPattern: '' }), 'source.kafka.topicPattern', 'a regular expression'],
  [
    kafka({ topics: undefined, topicPattern: '(?!tmp).*' }),
    'source.kafka.topicPattern',
    'a regular expression',
  ],
  [kafka({ topics: undefined, topicPattern: '(a)\\1' }), 'source.kafka.topicPattern', 'a regular expression'],
  [
    kafka({ topics: undefined, topicPattern: '(?i)clicks' }),
    'source.kafka.topicPattern',
    'a regular expression',
  ],
  [kafka({ startFrom: 'group' }), 'source.kafka.groupId', 'needs the name of the group'],
  [kafka({ startFrom: '2026-01-31' }), 'source.kafka.startFrom', 'an RFC 3339 time with its zone'],
  [kafka({ startFrom: '2026-02-31T00:00:00Z' }), 'source.kafka.startFrom', 'an RFC 3339 time with its zone'],
  [kafka({ stopAt: '1969-12-31T00:00:00Z' }), 'source.kafka.stopAt', 'an RFC 3339 time with its zone'],
  [kafka({ isolation: 'serializable' }), 'source.kafka.isolation', 'read_committed'],
  [{ path: undefined }, 'path'],
  [{ path: 's3://lake/clicks' }, 'path', 'write oss://bucket/directory'],
  [{ path: 'oss://Lake/clicks' }, 'path', 'write oss://bucket/directory'],
  [{ path: 'oss://lake/a/../b' }, 'path', 'no . or .. segment'],
  [{ path: 'oss://lake/a\\b' }, 'path', 'control character or backslash'],
  [{ entropy: { key: '_entropy_' } }, 'entropy.key', 'the directory in path lacks this key'],
  [{ entropy: { key: 'lake' } }, 'entropy.key', 'the directory in path lacks this key'],
  [{ entropy: { length: 0 } }, 'entropy.length', 'from 1 to 32'],
  [{ concurrency: { workers: 0 } }, 'concurrency.workers', 'to run none, set suspend'],
  [{ concurrency: { workers: 1.5 } }, 'concurrency.workers'],
  [
    { concurrency: { autoscale: { minWorkers: 3, maxWorkers: 2 } } },
    'concurrency.autoscale.maxWorkers',
    'no lower than',
  ],
  [{ checkpoint: { interval: '10' } }, 'checkpoint.interval', 'a duration with its unit'],
  [{ checkpoint: { interval: '0s' } }, 'checkpoint.interval', 'a duration above zero'],
  [{ rolling: { maxSize: 1023 } }, 'rolling.maxSize', 'a size from 1Ki to 1Ti'],
  [{ rolling: { maxSize: -5000 } }, 'rolling.maxSize', 'a size from 1Ki to 1Ti'],
  [{ rolling: { maxSize: 'large' } }, 'rolling.maxSize', 'a size from 1Ki to 1Ti'],
  [{ rolling: { maxsize: '1Mi' } }, 'rolling', 'maxsize'],
  [{ oss: { partSize: '257Mi' } }, 'oss.partSize', 'a size from 100Ki to 256Mi'],
  [{ oss: { endpoint: 'https://host/bucket' } }, 'oss.endpoint', 'a host with no bucket or path'],
  [
    { oss: { credentials: { secretName: 'other/login' } } },
    'oss.credentials.secretName',
    "in the job's namespace",
  ],
  [{ format: { compression: 'rar' } }, 'format.compression', 'gzip'],
  [format('json', { compression: 'snappy' }), 'format.compression', 'only avro and parquet'],
  [format('lines', column('int')), 'format.type', 'lines has no columns'],
  [format('json', { input: 'registry' }), 'format.input', 'set both or neither'],
  [format('json', { input: 'json', registry }), 'format.input', 'set both or neither'],
  [format('parquet'), 'format.fields', 'name the columns'],
  [format('csv', { input: 'bytes', ...column('int') }), 'format.fields', 'have no fields'],
  [format('json', { csv: {} }), 'format.csv', 'write type: csv'],
  [format('json', { tombstones: 'keep' }), 'format.tombstones', 'add kafkaFields'],
  [format('avro', column('varchar')), 'format.fields', 'write boolean, int, long'],
  [format('avro', column('int', 'a.b')), 'format.fields', 'put any other name into from'],
  [format('avro', { registry: { url: 'https://a:b@registry' } }), 'format.registry.url', 'no login in it'],
  [{ partitioning: { timeFrom: 'field:' } }, 'partitioning.timeFrom', 'field:event.time'],
  [{ partitioning: { layout: '{time:HH}', successFile: true } }, 'partitioning.successFile', 'with the year'],
  [layout('{field:a..b}'), 'partitioning.layout', '{field:a.b}'],
  [layout('{time:YYYY}'), 'partitioning.layout', 'a pattern has yyyy'],
  [layout('a/_b'), 'partitioning.layout', 'start no directory with _'],
  [layout("{time:'.'yyyy}"), 'partitioning.layout', 'start no directory with _'],
  [zone('Mars/Olympus'), 'partitioning.timeZone', 'the IANA name'],
  [zone('+08:00'), 'partitioning.timeZone', 'the IANA name'],
  [zone('Local'), 'partitioning.timeZone', 'the IANA name'],
  [zone('Asia/shanghai'), 'partitioning.timeZone', 'the IANA name'],
  [zone('ASIA/SHANGHAI'), 'partitioning.timeZone', 'the IANA name'],
  [zone('CST'), 'partitioning.timeZone', 'the IANA name'],
  [pod({ image: 'mine' }), 'podTemplate', 'image'],
  [pod({ hostNetwork: true }), 'podTemplate', 'hostNetwork'],
  [pod({ securityContext: {} }), 'podTemplate', 'securityContext'],
  [pod({ labels: { 'oss-sink.io/job': 'other' } }), 'podTemplate.labels', 'remove the keys that start with'],
  [
    pod({ annotations: { 'container.apparmor.security.beta.kubernetes.io/worker': 'unconfined' } }),
    'podTemplate.annotations',
    'remove the keys',
  ],
  [
    pod({ priorityClassName: 'system-node-critical' }),
    'podTemplate.priorityClassName',
    "other than the system's",
  ],
  [
    pod({ resources: { limits: { memory: '1GB' } } }),
    'podTemplate.resources.limits.memory',
    'a Kubernetes quantity',
  ],
];
