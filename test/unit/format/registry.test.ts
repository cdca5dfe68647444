import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { connectRegistry } from '../../../src/cli/wiring/registry.ts';
import { Transient } from '../../../src/platform/errors.ts';
import {
  issueCertificate,
  issueThroughIntermediate,
  startTokenEndpoint,
} from '../../support/kafka/secrets.ts';
import { startTestEmulator } from '../../support/emulator.ts';
import { localJob, ossSink, scratchDirectory } from '../../support/process.ts';
import { startRegistry } from '../../support/registry.ts';

const ONE = { '/schemas/ids/1': { schema: '"int"' } };

async function connect(url, secret, clock) {
  const secretsDirectory = scratchDirectory();
  const update = (keys) =>
    Object.entries(keys).forEach(([key, text]) =>
      writeFileSync(join(secretsDirectory, 'registry', key), text),
    );
  mkdirSync(join(secretsDirectory, 'registry'));
  update(secret ?? {});
  const spec = { format: { registry: { url, secretName: secret && 'login' } } };
  return Object.assign(await connectRegistry({ spec }, { env: {}, secretsDirectory }, clock), { update });
}

test('references come once each, and before what needs them', async () => {
  const to = (...subjects) => subjects.map((subject) => ({ name: subject, subject, version: 1 }));
  const { url } = await startRegistry({
    '/api/schemas/ids/1': { schema: 'root', references: to('a/b', 'c') },
    '/api/subjects/a%2Fb/versions/1': { schema: 'a', references: to('c') },
    '/api/subjects/c/versions/1': { schema: 'c' },
  });
  expect(await (await connect(`${url}/api/`)).schema(1)).toEqual({
    type: 'AVRO',
    text: 'root',
    references: ['c', 'a'],
  });
});

test("only the registry's own word makes a schema unknown", async () => {
  const { url } = await startRegistry({
    '/schemas/ids/2': (response) => response.writeHead(503).end(),
    '/schemas/ids/3': (response) => response.destroy(),
    '/schemas/ids/4': (response) =>
      response.writeHead(200, { 'content-length': 99 }).write('{', () => response.destroy()),
    '/schemas/ids/5': (response) => response.end('<html>'),
    '/schemas/ids/6': (response) => response.writeHead(404).end('Not found'),
    '/schemas/ids/7': { schema: '"X"', references: [{ subject: 'gone', version: 1 }] },
    '/schemas/ids/8': (response) => response.end(Buffer.alloc(9 * 2 ** 20)),
  });
  const registry = await connect(url);
  expect(await registry.schema(1)).toBeUndefined();
  for (const id of [2, 3, 4]) await expect(registry.schema(id)).rejects.toThrow(Transient);
  for (const id of [5, 6, 7, 8])
    await expect(registry.schema(id)).rejects.toMatchObject({ name: 'Stall', reason: 'RegistryUnavailable' });
});

test('a refused login stalls without showing the password, until the Secret is put right', async () => {
  const { url } = await startRegistry(ONE, { login: 'sink:p:ß@1' });
  const registry = await connect(url, { username: 'sink\n' });
  await expect(registry.schema(1)).rejects.toMatchObject({ reason: 'CredentialsMissing' });
  registry.update({ password: 'hunter2' });
  await expect(registry.schema(1)).rejects.toMatchObject({
    reason: 'RegistryAccessDenied',
    message: expect.not.stringContaining('hunter2'),
  });
  registry.update({ password: 'p:ß@1\r\n' });
  expect(await registry.schema(1)).toMatchObject({ text: '"int"' });
});

test('TLS checks the server, and shows our certificate', async () => {
  const directory = scratchDirectory();
  const authority = await issueCertificate(directory, 'ca');
  const { cert, key } = await issueCertificate(directory, 'peer', authority);
  const { url } = await startRegistry(ONE, { tls: { cert, key, ca: authority.cert, requestCert: true } });
  await expect((await connect(url)).schema(1)).rejects.toThrow(/ca\.crt/);
  const registry = await connect(url, { 'ca.crt': authority.cert });
  await expect(registry.schema(1)).rejects.toMatchObject({ reason: 'RegistryUnavailable' });
  registry.update({ 'tls.crt': cert, 'tls.key': key });
  expect(await registry.schema(1)).toMatchObject({ type: 'AVRO' });
});

test('ca.crt may hold an intermediate authority without its root', async () => {
  const { server, issuer, sibling } = await issueThroughIntermediate(scratchDirectory());
  const { url } = await startRegistry(ONE, { tls: server });
  expect(await (await connect(url, { 'ca.crt': issuer })).schema(1)).toMatchObject({ type: 'AVRO' });
  await expect((await connect(url, { 'ca.crt': sibling })).schema(1)).rejects.toThrow(/ca\.crt/);
});

/** A registry that takes the tokens in `valid`, and keeps the headers of each request. */
async function bearerRegistry(...tokens) {
  const [valid, headers] = [new Set(tokens), []];
  const { url } = await startRegistry({
    '/schemas/ids/1': (response, request) => {
      headers.push(request.headers);
      const isValid = valid.has(request.headers.authorization?.replace(/^Bearer /, ''));
      response.writeHead(isValid ? 200 : 401).end(JSON.stringify(isValid ? { schema: '"int"' } : {}));
    },
  });
  return { url, valid, headers };
}

const CLIENT = { clientId: 'sink', clientSecret: 'hunter2' };

test('a refused token stalls without being shown, until the Secret is put right', async () => {
  const { url } = await bearerRegistry('right');
  const registry = await connect(url, { token: 'hunter2' });
  const stall = await registry.schema(1).catch((error) => error);
  expect(stall).toMatchObject({
    reason: 'RegistryAccessDenied',
    remedy: expect.stringContaining('format.registry.secretName'),
  });
  expect(stall.message).not.toContain('hunter2');
  registry.update({ token: 'two\nlines' });
  await expect(registry.schema(1)).rejects.toMatchObject({ reason: 'CredentialsMissing' });
  registry.update({ token: 'right\n' });
  expect(await registry.schema(1)).toMatchObject({ text: '"int"' });
});

test('a password is used, though its Secret also has a token', async () => {
  const { url } = await startRegistry(ONE, { login: 'sink:p' });
  const registry = await connect(url, { username: 'sink', password: 'p', token: 'other' });
  expect(await registry.schema(1)).toMatchObject({ text: '"int"' });
});

test('an OAuth token is used until near its end, a 401 or a change of the Secret', async () => {
  const { url, valid, headers } = await bearerRegistry('t1', 't2', 't3', 't4');
  const endpoint = await startTokenEndpoint(() => [
    200,
    { access_token: `t${endpoint.requests.length}`, expires_in: 100 },
  ]);
  const cloud = { logicalCluster: 'lsrc-1', identityPoolId: 'pool-1' };
  let nowMs = 0;
  const registry = await connect(
    url,
    { tokenEndpoint: endpoint.url, ...CLIENT, scope: 'read', ...cloud },
    { now: () => nowMs },
  );
  const tokenUsed = () => registry.schema(1).then(() => headers.at(-1).authorization);
  expect(await tokenUsed()).toBe('Bearer t1');
  expect(headers[0]).toMatchObject({ 'target-sr-cluster': 'lsrc-1', 'confluent-identity-pool-id': 'pool-1' });
  expect(endpoint.requests).toEqual([
    { login: ['sink', 'hunter2'], form: { grant_type: 'client_credentials', scope: 'read' } },
  ]);
  nowMs = 89_999;
  expect(await tokenUsed()).toBe('Bearer t1');
  nowMs = 90_000;
  expect(await tokenUsed()).toBe('Bearer t2');
  valid.delete('t2');
  expect(await tokenUsed()).toBe('Bearer t3');
  registry.update({ clientSecret: 'rotated' });
  expect([await tokenUsed(), endpoint.requests.at(-1).login[1]]).toEqual(['Bearer t4', 'rotated']);
  valid.clear();
  await expect(registry.schema(1)).rejects.toMatchObject({ reason: 'RegistryAccessDenied' });
  expect(endpoint.requests).toHaveLength(5);
});

test.for([
  [401, 'RegistryAccessDenied'],
  [503, 'RegistryUnavailable'],
])("HTTP %i from the token endpoint names the registry's Secret", async ([status, reason]) => {
  const [{ url }, endpoint] = [await bearerRegistry(), await startTokenEndpoint(() => [status, {}])];
  await expect(
    (await connect(url, { tokenEndpoint: endpoint.url, ...CLIENT })).schema(1),
  ).rejects.toMatchObject({
    reason,
    remedy: expect.stringContaining('format.registry.secretName'),
  });
});

test('ca.crt serves the token endpoint too', async () => {
  const { server, issuer } = await issueThroughIntermediate(scratchDirectory());
  const endpoint = await startRegistry({ '/token': { access_token: 't' } }, { tls: server });
  const registry = await connect((await bearerRegistry('t')).url, {
    tokenEndpoint: `${endpoint.url}/token`,
    ...CLIENT,
  });
  await expect(registry.schema(1)).rejects.toThrow(
    /OAuth token.*ca\.crt in the Secret that format\.registry/,
  );
  registry.update({ 'ca.crt': issuer });
  expect(await registry.schema(1)).toMatchObject({ text: '"int"' });
});

test("doctor tries the registry's login", async () => {
  await using emulator = await startTestEmulator();
  const { url, valid } = await bearerRegistry();
  const job = localJob(emulator, {
    source: { generator: {} },
    format: { registry: { url, secretName: 'login' } },
  });
  const secrets = scratchDirectory();
  mkdirSync(join(secrets, 'registry'));
  writeFileSync(join(secrets, 'registry/token'), 'hunter2');
  const doctor = () => ossSink(['doctor', job.file, '--secrets', secrets], { env: job.env }).exited;
  expect(await doctor()).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/^FAIL {2}registry: .*HTTP 401/m),
  });
  valid.add('hunter2');
  expect(await doctor()).toMatchObject({ code: 0, stdout: expect.stringMatching(/^ok {4}registry: /m) });
});
