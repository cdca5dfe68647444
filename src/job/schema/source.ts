import { z } from 'zod';
import { keywordOrTime } from '../quantities.ts';
import { exactlyOneOf, HOST, lacks, matches, type Rule, secretName, text, wholeNumber, withRules } from './rules.ts';

const broker = text(
  260,
  matches(
    new RegExp(`^${HOST}:[0-9]{1,5}$`),
    'write one host:port per list item, with no scheme, such as kafka:9092',
  ),
);

const topic = text(
  249,
  matches(
    /^[A-Za-z0-9._-]+$/,
    'write one topic per list item, of letters, digits, dots, dashes and underscores',
  ),
);

const regularExpression: Rule<string> = {
  // A pattern that does not compile makes the rule fail.
  cel: `size(self) > 0 && size(''.find(self)) == 0`,
  holds: (pattern) => pattern !== '' && compiles(pattern),
  message: 'write a regular expression that matches whole topic names, such as clicks-.*',
};

// This refuses the syntax that only one of JavaScript and the API server's RE2 supports, or that they read differently.
const portableSyntax = lacks(
  /\(\?[^:]|\\[1-9AzpPQk]|\[\[:/,
  'write a regular expression with no flags, look-around, named groups, back-references or named classes',
);

function compiles(pattern: string): boolean {
  try {
    RegExp(pattern);
    return true;
  } catch {
    return false;
  }
}

const kafka = withRules(
  z.strictObject({
    brokers: z.array(broker).min(1).max(32).describe('Bootstrap addresses, each as host:port.'),
    topics: z.array(topic).min(1).max(1000).optional().describe('The topics to read.'),
    topicPattern: text(512, portableSyntax, regularExpression)
      .optional()
      .describe('Reads every topic whose whole name matches this regular expression, new ones included.'),
    startFrom: keywordOrTime('earliest', 'latest', 'group')
      .default('earliest')
      .describe(
        'Where the first start, and each reset, begins: earliest, latest, group (the offsets of groupId) or an RFC 3339 time.',
      ),
    stopAt: keywordOrTime('never', 'latest')
      .default('never')
      .describe(
        'Where the job completes: never, latest (the end of the log at the start) or an RFC 3339 time.',
      ),
    isolation: z
      .enum(['read_committed', 'read_uncommitted'])
      .default('read_committed')
      .describe('read_committed leaves out the records of aborted and open transactions.'),
    onDataLoss: z
      .enum(['stall', 'skip'])
      .default('stall')
      .describe(
        'What to do when Kafka no longer has records that the job needs. skip goes on and reports the gap.',
      ),
    groupId: text(255)
      .min(1)
      .optional()
      .describe('A consumer group to which offsets are committed, for lag dashboards. The job never joins it.'),
    tls: z
      .strictObject({
        secretName: secretName
          .optional()
          .describe('A Secret with ca.crt and, for mutual TLS, tls.crt and tls.key.'),
      })
      .optional()
      .describe("Connects with TLS. {} trusts the system's authorities."),
    sasl: z
      .strictObject({
        mechanism: z
          .enum(['plain', 'scram-sha-256', 'scram-sha-512', 'oauthbearer'])
          .describe('The SASL mechanism.'),
        secretName: secretName.describe(
          'A Secret with username and password. For oauthbearer: token, or tokenEndpoint, clientId and clientSecret.',
        ),
      })
      .optional()
      .describe('Logs in with SASL.'),
  }),
  exactlyOneOf('topics', 'topicPattern'),
  {
    cel: `self.startFrom != 'group' || has(self.groupId)`,
    holds: ({ startFrom, groupId }) => startFrom !== 'group' || groupId !== undefined,
    message: 'startFrom: group needs the name of the group here',
    field: 'groupId',
  },
);

const generator = z.strictObject({
  partitions: wholeNumber(1, 10_000).default(4).describe('How many partitions share the records.'),
  records: wholeNumber(1, 1e12)
    .optional()
    .describe('How many records there are in all; the job then completes. Endless when absent.'),
  recordsPerSecond: wholeNumber(1, 1e9)
    .optional()
    .describe('The rate over all partitions. As fast as possible when absent.'),
  recordSize: wholeNumber(32, 2 ** 26)
    .default(200)
    .describe('The bytes in each record, a JSON object with a unique id.'),
});

export const sourceSchema = withRules(
  z.strictObject({
    kafka: kafka.optional().describe('Reads from Kafka 2.0 or later.'),
    generator: generator.optional().describe('Makes replayable test data, for trying a job without Kafka.'),
  }),
  exactlyOneOf('kafka', 'generator'),
);

export type KafkaSpec = z.output<typeof kafka>;
export type GeneratorSpec = z.output<typeof generator>;
