import { mkdtemp, rm, symlink, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { systemClock } from '../../../src/platform/clock.ts';
import { saslFromDirectory } from '../../../src/source/kafka/credentials.ts';
import { startKafka } from '../../support/kafka/brokers.ts';
import { idOf } from '../../support/kafka/driver.ts';
import { issueCertificate, mountSecret, startTokenEndpoint } from '../../support/kafka/secrets.ts';
import { kafkaSource } from '../../support/kafka/sources.ts';
import { until } from '../../support/until.ts';
import { scratchDirectory } from '../../support/process.ts';
import { linesOf } from '../../support/read-file.ts';
import { testRuntime } from '../../support/runtime.ts';
import { positionsAt, readAll, readerAt, readToFailure } from '../../support/contracts/source.ts';
import { directoryView, isData, jobWith } from '../../support/staged.ts';

const TOPIC = 'secured';
const RECORDS = 3000;
const PASSWORD = 'pass word,=1';
const MODULES = 'org.apache.kafka.common.security';

let kafka;
let directory;
let certificates;

beforeAll(async () => {
  directory = await mkdtemp(join(tmpdir(), 'oss-sink-certificates-'));
  const authority = await issueCertificate(directory, 'authority');
  const stranger = await issueCertificate(directory, 'stranger');
  const broker = await issueCertificate(directory, 'broker', authority);
  const client = await issueCertificate(directory, 'client', authority);
  certificates = { authority, stranger, client };
  await writeFile(join(directory, 'broker.pem'), broker.key + broker.cert);
  const scram = `${MODULES}.scram.ScramLoginModule required;`;
  kafka = await startKafka({
    listeners: { TLS: 'SSL', MUTUAL: 'SSL', LOGIN: 'SASL_SSL', BARE: 'SASL_PLAINTEXT' },
    properties: {
      'ssl.keystore.type': 'PEM',
      'ssl.keystore.location': join(directory, 'broker.pem'),
      'ssl.truststore.type': 'PEM',
      'ssl.truststore.location': authority.certFile,
      'listener.name.mutual.ssl.client.auth': 'required',
      'listener.name.login.sasl.enabled.mechanisms': 'PLAIN,SCRAM-SHA-256,SCRAM-SHA-512,OAUTHBEARER',
      'listener.name.login.plain.sasl.jaas.config': `${MODULES}.plain.PlainLoginModule required user_alice="${PASSWORD}" user_guest="guest";`,
      'listener.name.login.scram-sha-256.sasl.jaas.config': scram,
      'listener.name.login.scram-sha-512.sasl.jaas.config': scram,
      'listener.name.login.oauthbearer.sasl.jaas.config': `${MODULES}.oauthbearer.OAuthBearerLoginModule required unsecuredLoginStringClaim_sub="broker";`,
      'listener.name.bare.sasl.enabled.mechanisms': 'SCRAM-SHA-512',
      'listener.name.bare.scram-sha-512.sasl.jaas.config': scram,
      'connections.max.reauth.ms': 2000,
      'authorizer.class.name': 'org.apache.kafka.metadata.authorizer.StandardAuthorizer',
      'super.users': 'User:ANONYMOUS;User:CN=client;User:alice;User:bob;User:carol',
    },
  });
  for (const mechanism of ['scram-sha-256', 'scram-sha-512'])
    await kafka.driver.setScramPassword(mechanism, 'alice', PASSWORD);
  await kafka.driver.createTopic(TOPIC, { partitions: 8 });
  // The load is large enough to need several responses, each of many TLS records.
  await kafka.driver.produce({ topic: TOPIC, records: RECORDS, size: 5000 });
});

afterAll(async () => {
  await kafka?.stop();
  await rm(directory, { recursive: true });
});

const trusting = (more = {}) => mountSecret({ 'ca.crt': certificates.authority.cert, ...more });

function sourceAt(listener, options, runtime = testRuntime()) {
  return kafkaSource({ brokers: [kafka.listeners[listener]] }, { topics: [TOPIC], ...options }, runtime);
}

async function loggedIn(mechanism, keys, options = {}) {
  const secret = await mountSecret(keys);
  const { credentials } = saslFromDirectory(mechanism, secret.directory, systemClock);
  const runtime = testRuntime();
  const login = { secret, runtime, count: 0 };
  const sasl = {
    mechanism,
    credentials() {
      login.count++;
      return credentials();
    },
  };
  login.source = sourceAt('LOGIN', { tls: await trusting(), sasl, ...options }, runtime);
  return login;
}

function unsignedToken(user, lifetimeSeconds) {
  const now = Date.now() / 1000;
  const parts = [{ alg: 'none' }, { sub: user, iat: now - 100, exp: now + lifetimeSeconds }];
  return `${parts.map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.')}.`;
}

async function expectEveryRecord(source) {
  const ids = (await readAll(source)).records.map(({ value }) => idOf(value));
  expect(ids.sort((left, right) => left - right)).toEqual(Array.from({ length: RECORDS }, (_, id) => id));
}

async function expectDenied(call, message) {
  await expect(call).rejects.toMatchObject({
    name: 'Stall',
    reason: 'SourceAccessDenied',
    message: expect.stringMatching(message),
  });
}

/** Keeps a reader fetching until the login has been used `count` more times. */
async function renew(login, reader, count) {
  const target = login.count + count;
  while (login.count < target) await reader.poll(100);
}

describe('TLS', () => {
  test('reads with the authority in ca.crt', async () => {
    await expectEveryRecord(sourceAt('TLS', { tls: await trusting() }));
  });

  test('names an unknown authority, and takes up a corrected ca.crt', async () => {
    await expectDenied(sourceAt('TLS', { tls: {} }).describe(), /unknown authority.*ca\.crt/);
    const tls = await mountSecret({ 'ca.crt': certificates.stranger.cert });
    const source = sourceAt('TLS', { tls });
    await expectDenied(source.describe(), /unknown authority/);
    await tls.update({ 'ca.crt': certificates.stranger.cert + certificates.authority.cert });
    expect((await source.describe()).partitions).toHaveLength(8);
  });

  test('names a certificate for another host', async () => {
    const brokers = [kafka.listeners.TLS.replace('127.0.0.1', 'localhost')];
    await expectDenied(
      kafkaSource({ brokers }, { topics: [TOPIC], tls: await trusting() }).describe(),
      /another host name/,
    );
  });

  test('asks for a client certificate, and takes up one that is added', async () => {
    const tls = await trusting();
    const source = sourceAt('MUTUAL', { tls });
    await expect(source.describe()).rejects.toThrow(/client certificate/);
    await tls.update({ 'tls.crt': certificates.stranger.cert, 'tls.key': certificates.stranger.key });
    await expect(source.describe()).rejects.toThrow(/client certificate/);
    await tls.update({ 'tls.crt': certificates.client.cert });
    await expect(source.describe()).rejects.toThrow(/matching PEM key/);
    await tls.update({ 'tls.key': certificates.client.key });
    await expectEveryRecord(source);
  });
});

test('names a setting that does not suit the listener', async () => {
  await expect(sourceAt('TLS', {}).describe()).rejects.toThrow(/set source\.kafka\.tls/);
  await expect(sourceAt('BARE', {}).describe()).rejects.toThrow(/set source\.kafka\.sasl/);
  await expect(kafkaSource(kafka, { topics: [TOPIC], tls: {} }).describe()).rejects.toThrow(
    /remove source\.kafka\.tls/,
  );
  const sasl = { mechanism: 'plain', credentials: async () => ({ username: 'alice', password: PASSWORD }) };
  await expectDenied(sourceAt('BARE', { sasl }).describe(), /does not offer plain, only scram-sha-512/);
  await expectDenied(kafkaSource(kafka, { topics: [TOPIC], sasl }).describe(), /takes no SASL login/);
});

describe.each(['plain', 'scram-sha-256', 'scram-sha-512'])('%s', (mechanism) => {
  test('names a wrong password without quoting it, and takes up the right one', async () => {
    const { source, secret } = await loggedIn(mechanism, { username: 'alice\n', password: 'mistaken' });
    await expectDenied(source.describe(), /rejected the username or password/);
    const { error } = await readToFailure(readerAt(source, [{ topic: TOPIC, partition: 0, offset: 0 }]));
    expect(error.reason).toBe('SourceAccessDenied');
    expect(error.message).not.toContain('mistaken');
    await secret.update({ password: `${PASSWORD}\r\n` });
    await expectEveryRecord(source);
  });
});

test('renews a login on the same connection, through a new password and then a new user', async () => {
  await kafka.driver.setScramPassword('scram-sha-512', 'bob', 'first');
  await kafka.driver.setScramPassword('scram-sha-512', 'carol', 'third');
  const login = await loggedIn('scram-sha-512', { username: 'bob', password: 'first' });
  const reader = readerAt(login.source, await until('the new user', () => positionsAt(login.source, 'end')));
  await renew(login, reader, 2);
  await kafka.driver.setScramPassword('scram-sha-512', 'bob', 'second');
  await login.secret.update({ password: 'second' });
  await renew(login, reader, 1);
  await expectEveryRecord(login.source);
  expect(login.runtime.log.lines).toEqual([]);

  const afterRotation = readerAt(login.source, await positionsAt(login.source, 'end'));
  reader.close();
  await renew(login, afterRotation, 1);
  await login.secret.update({ username: 'carol', password: 'third' });
  await until('a refused renewal', () => login.runtime.log.lines.length > 0);
  await renew(login, afterRotation, 2);
  await expectEveryRecord(login.source);
});

describe('oauthbearer', () => {
  test('names an expired token, and takes up a new one', async () => {
    const { source, secret } = await loggedIn('oauthbearer', { token: unsignedToken('alice', -50) });
    await expectDenied(source.describe(), /rejected the OAuth token/);
    await secret.update({ token: `${unsignedToken('alice', 600)}\n` });
    await expectEveryRecord(source);
  });

  test('gets tokens by the client-credentials flow, and outlives them', async () => {
    const endpoint = await startTokenEndpoint(() => [
      200,
      { access_token: unsignedToken('alice', 3), expires_in: 3 },
    ]);
    const login = await loggedIn('oauthbearer', {
      tokenEndpoint: endpoint.url,
      clientId: 'sink',
      clientSecret: 'secret',
    });
    await renew(login, readerAt(login.source, await positionsAt(login.source, 'end')), 3);
    expect(endpoint.requests.length).toBeGreaterThanOrEqual(2);
    await expectEveryRecord(login.source);
    expect(login.runtime.log.lines).toEqual([]);
  });
});

test('names each missing ACL, and needs no more than Read on the topic and the group', async () => {
  const { source } = await loggedIn(
    'plain',
    { username: 'guest', password: 'guest' },
    { groupId: 'archive' },
  );
  await expectDenied(source.describe(), /ACLs do not let this login read topic secured/);
  await kafka.driver.allow('guest', 'describe', 'topic', TOPIC);
  const starts = await until('the ACL', () => positionsAt(source, 'earliest'));
  const { error } = await readToFailure(readerAt(source, starts));
  expect(error.message).toMatch(/ACLs do not let this login read topic secured/);
  await kafka.driver.allow('guest', 'read', 'topic', TOPIC);
  const { positions } = await until('the ACL', () => readAll(source));
  const reached = positions.get(`${TOPIC}/0`);
  expect((await readAll(source, [{ ...reached, offset: reached.offset - 1 }])).records).toHaveLength(1);
  await expectDenied(source.commitGroupOffsets(starts), /ACLs do not let this login use group archive/);
  await kafka.driver.allow('guest', 'read', 'group', 'archive');
  await until('the ACL', () => source.commitGroupOffsets([reached]).then(() => true));
  expect(await source.locate([reached], 'group')).toEqual([RECORDS / 8]);
});

test("a manifest's logins serve doctor, run and verify, from the offsets that Flink committed", async () => {
  const [secrets, root] = [scratchDirectory(), scratchDirectory()];
  const login = await mountSecret({ username: 'guest', password: 'guest' });
  await symlink((await trusting()).directory, join(secrets, 'kafka-tls'));
  await symlink(login.directory, join(secrets, 'kafka-sasl'));
  const reading = { brokers: [kafka.listeners.LOGIN], topics: [TOPIC], groupId: 'flink', startFrom: 'group' };
  const logins = { tls: { secretName: 'ca' }, sasl: { mechanism: 'plain', secretName: 'login' } };
  const job = jobWith({
    source: { kafka: { ...reading, ...logins, stopAt: 'latest' } },
    path: `file://${root}`,
  });
  const command = (...args) => job.command(...args, '--secrets', secrets).exited;
  expect(await command('doctor')).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/^FAIL {2}source.*ACLs do not let this login/m),
  });

  await login.update({ username: 'alice', password: PASSWORD });
  const { source: flink } = await loggedIn(
    'plain',
    { username: 'alice', password: PASSWORD },
    { groupId: 'flink' },
  );
  const { partitions } = await flink.describe();
  const committed = partitions.map((partition) => ({ ...partition, offset: 100 }));
  await expect
    .poll(() => flink.commitGroupOffsets(committed).then(() => true), { timeout: 30_000 })
    .toBe(true);
  const unread = (await readAll(flink)).records
    .filter(({ offset }) => offset >= 100)
    .map(({ value }) => idOf(value));
  expect(await command('doctor')).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('0 failures, 0 warnings'),
  });
  expect(await command('run', '--state', job.state)).toMatchObject({ code: 0 });

  const view = directoryView(root);
  const lines = view
    .objects()
    .filter(isData)
    .flatMap((key) => linesOf(key, view.read(key)));
  expect(unread.length).toBe(RECORDS - 100 * partitions.length);
  expect(lines.map((line) => idOf(Buffer.from(line))).sort()).toEqual(unread.sort());
  expect(await command('verify', '--deep')).toMatchObject({ code: 0 });
});
