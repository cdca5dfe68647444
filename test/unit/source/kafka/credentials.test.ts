import { once } from 'node:events';
import tls from 'node:tls';
import { expect, onTestFinished, test } from 'vitest';
import { saslFromDirectory } from '../../../../src/source/kafka/credentials.ts';
import { loadSecureContext } from '../../../../src/source/kafka/transport/socket.ts';
import { issueThroughIntermediate, mountSecret, startTokenEndpoint } from '../../../support/kafka/secrets.ts';
import { scratchDirectory } from '../../../support/process.ts';

async function login(mechanism, keys) {
  const secret = await mountSecret(keys);
  const time = { nowMs: 0 };
  return { secret, time, ...saslFromDirectory(mechanism, secret.directory, { now: () => time.nowMs }) };
}

async function clientLogin(answer) {
  const { url, requests } = await startTokenEndpoint(answer);
  const keys = { tokenEndpoint: `${url}\n`, clientId: 'sink', clientSecret: 'a:b+c%', scope: 'read logs' };
  return { requests, ...(await login('oauthbearer', keys)) };
}

test('a password loses only a byte-order mark and line ends', async () => {
  const { credentials } = await login('plain', { username: '\uFEFFalice\r\n', password: ' pass word \n' });
  expect(await credentials()).toEqual({ username: 'alice', password: ' pass word ' });
});

test.each([
  ['plain', { username: 'alice' }, /has no password/],
  ['scram-sha-256', { username: '\n', password: 'x' }, /has no username/],
  ['oauthbearer', { username: 'alice' }, /neither token nor tokenEndpoint/],
  ['oauthbearer', { tokenEndpoint: 'not a URL', clientId: 'a' }, /has no clientSecret/],
  ['oauthbearer', { tokenEndpoint: 'not a URL', clientId: 'a', clientSecret: 'b' }, /no http or https URL/],
])('%s with %j names what is missing', async (mechanism, keys, message) => {
  const { credentials } = await login(mechanism, keys);
  await expect(credentials()).rejects.toMatchObject({
    reason: 'CredentialsMissing',
    message: expect.stringMatching(message),
  });
});

test.each([
  [{ 'ca.pem': 'x' }, /none of ca.crt, tls.crt, tls.key/],
  [{ 'tls.crt': 'x' }, /only one of tls.crt and tls.key/],
  [{ 'ca.crt': 'no certificate' }, /as PEM certificates/],
])('a TLS Secret with %j is refused', async (keys, message) => {
  await expect(loadSecureContext(await mountSecret(keys))).rejects.toThrow(message);
});

test('a token is shared for half its life, or until the Secret changes', async () => {
  const { credentials, requests, time, secret } = await clientLogin(() => [
    200,
    { access_token: `t${requests.length}`, expires_in: '100' },
  ]);
  const token = async () => (await credentials()).token;
  expect(await Promise.all([token(), token()])).toEqual(['t1', 't1']);
  expect(requests).toEqual([
    { login: ['sink', 'a:b+c%'], form: { grant_type: 'client_credentials', scope: 'read logs' } },
  ]);
  const halfLifeMs = 50_000;
  time.nowMs = halfLifeMs - 1;
  expect(await token()).toBe('t1');
  time.nowMs = halfLifeMs;
  expect(await token()).toBe('t2');
  await secret.update({ clientSecret: 'rotated' });
  expect([await token(), requests[2].login[1]]).toEqual(['t3', 'rotated']);
});

test.each([
  [
    401,
    { error: 'invalid_client', error_description: 'a:b+c% is wrong' },
    'Stall',
    /\(HTTP 401, invalid_client\)\.$/,
  ],
  [200, '<html>', 'Stall', /gave no OAuth token \(HTTP 200\)/],
  [503, '', 'Transient', /HTTP 503/],
  [200, 'x'.repeat(2 << 20), 'Transient', /larger than 1 MiB/],
])('failure %# of the token endpoint is named, and not remembered', async (status, body, name, problem) => {
  const { credentials, requests } = await clientLogin(() =>
    requests.length === 1 ? [status, body] : [200, { access_token: 'good' }],
  );
  await expect(credentials()).rejects.toMatchObject({ name, problem: expect.stringMatching(problem) });
  expect((await credentials()).token).toBe('good');
});

test('ca.crt may hold an intermediate authority without its root, as a Java trust store may', async () => {
  const { server, issuer, sibling } = await issueThroughIntermediate(scratchDirectory());
  const listener = tls.createServer(server, (socket) => socket.end()).listen(0, '127.0.0.1');
  await once(listener, 'listening');
  onTestFinished(() => void listener.close());
  const isTrustedWith = async (ca) => {
    const secureContext = await loadSecureContext(await mountSecret({ 'ca.crt': ca }));
    const socket = tls.connect({ host: '127.0.0.1', port: listener.address().port, secureContext });
    await once(socket.resume(), 'close');
    return socket.authorized;
  };
  expect(await isTrustedWith(issuer)).toBe(true);
  await expect(isTrustedWith(sibling)).rejects.toMatchObject({ code: 'UNABLE_TO_GET_ISSUER_CERT_LOCALLY' });
});
