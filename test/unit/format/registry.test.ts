import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { connectRegistry } from '../../../src/cli/wiring/registry.ts';
import { Transient } from '../../../src/platform/errors.ts';
import { issueCertificate, issueThroughIntermediate } from '../../support/kafka/secrets.ts';
import { scratchDirectory } from '../../support/process.ts';
import { startRegistry } from '../../support/registry.ts';

const ONE = { '/schemas/ids/1': { schema: '"int"' } };

async function connect(url, secret) {
  const secretsDirectory = scratchDirectory();
  const update = (keys) =>
    Object.entries(keys).forEach(([key, text]) =>
      writeFileSync(join(secretsDirectory, 'registry', key), text),
    );
  mkdirSync(join(secretsDirectory, 'registry'));
  update(secret ?? {});
  const spec = { format: { registry: { url, secretName: secret && 'login' } } };
  return Object.assign(await connectRegistry({ spec }, { env: {}, secretsDirectory }), { update });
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
