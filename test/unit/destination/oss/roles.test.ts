import { once } from 'node:events';
import { mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { ecsRoleCredentials, rrsaCredentials } from '../../../../src/destination/oss/roles.ts';
import { startTestEmulator } from '../../../support/emulator.ts';
import { until } from '../../../support/until.ts';
import { scratchDirectory } from '../../../support/process.ts';
import { testRuntime } from '../../../support/runtime.ts';
import { expectEachRecordOnce, jobWith } from '../../../support/staged.ts';

const HOUR_MS = 3_600_000;
const ROLE = { roleArn: 'acs:ram::123:role/sink', oidcProviderArn: 'acs:ram::123:oidc-provider/ack' };
const ROLES_PATH = '/latest/meta-data/ram/security-credentials/';

/**
 * Starts the emulator, and stand-ins for STS and the metadata service on loopback. The emulator accepts each key
 * that they issue for an hour.
 */
async function startCloud() {
  const emulator = await startTestEmulator({ credentials: [] });
  const tokenFile = join(scratchDirectory(), 'token');
  writeFileSync(tokenFile, 'oidc-token-1');
  const cloud = { emulator, tokenFile, requests: [], aheadMs: 0, failure: undefined };
  const now = () => Date.now() + cloud.aheadMs;
  cloud.issue = () => {
    const number = emulator.credentials.length + 1;
    const key = {
      accessKeyId: `STS.${number}`,
      accessKeySecret: `secret-${number}`,
      securityToken: `token-${number}`,
    };
    emulator.credentials.push({ ...key, expiresAtMs: now() + HOUR_MS });
    return key;
  };
  cloud.expireAll = () => emulator.credentials.forEach((key) => (key.expiresAtMs = 0));
  const answer = ({ method, url, headers }) => {
    if (method === 'PUT') return [200, 'session-token'];
    if (method === 'GET' && headers['x-aliyun-ecs-metadata-token'] !== 'session-token') return [403, ''];
    if (cloud.failure) return cloud.failure;
    if (url === ROLES_PATH) return [200, 'node-role'];
    const {
      accessKeyId: AccessKeyId,
      accessKeySecret: AccessKeySecret,
      securityToken: SecurityToken,
    } = cloud.issue();
    const Expiration = new Date(now() + HOUR_MS).toISOString().replace(/\.\d+/, '');
    const Credentials = { AccessKeyId, AccessKeySecret, SecurityToken, Expiration };
    return [200, JSON.stringify(method === 'POST' ? { Credentials } : { ...Credentials, Code: 'Success' })];
  };
  const server = createServer(async (request, response) => {
    cloud.requests.push({
      url: request.url,
      form: Object.fromEntries(new URLSearchParams(await text(request))),
    });
    await cloud.pause;
    const [status, body] = answer(request);
    response.writeHead(status, { connection: 'close' }).end(body);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    return emulator.close();
  });
  const endpoint = `http://127.0.0.1:${server.address().port}`;
  cloud.env = {
    ALIBABA_CLOUD_STS_ENDPOINT: endpoint,
    OSS_SINK_METADATA_ENDPOINT: endpoint,
    ALIBABA_CLOUD_OIDC_TOKEN_FILE: tokenFile,
  };
  cloud.runtime = { ...testRuntime(), clock: { now } };
  return cloud;
}

const PROVIDERS = [
  ['RRSA', ({ env, runtime }) => rrsaCredentials(ROLE, env, runtime)],
  ['the ECS role', ({ env, runtime }) => ecsRoleCredentials({}, env, runtime)],
];

test.for(PROVIDERS)('%s is renewed before it expires, and after a long idle time', async ([, provider]) => {
  const cloud = await startCloud();
  const credentials = provider(cloud);
  const store = cloud.emulator.store({ credentials });
  const keysIssuedAt = async (minutes) => {
    cloud.aheadMs = minutes * 60_000;
    await Promise.all(['a', 'b', 'c'].map((key) => store.put(key, [])));
    return cloud.emulator.credentials.length;
  };
  // A key lasts 60 minutes and is renewed in its last 15, so from minute 45 on.
  expect([await keysIssuedAt(0), await keysIssuedAt(40)]).toEqual([1, 1]);

  // The old key serves while the service is slow to give a new one.
  const pause = Promise.withResolvers();
  cloud.pause = pause.promise;
  expect(await keysIssuedAt(46)).toBe(1);
  pause.resolve();
  await until('the new key', async () => (await credentials.get()).accessKeyId === 'STS.2');
  cloud.expireAll();
  expect(await keysIssuedAt(600)).toBe(3);
  expect(cloud.emulator.journal.entries('PutObject')).toHaveLength(12);

  // An outage of the service matters only once the key from minute 600 has run out, at minute 660.
  cloud.failure = [503, ''];
  expect(await keysIssuedAt(650)).toBe(3);
  await until('the warning', () => cloud.runtime.log.lines.length > 0);
  expect(cloud.runtime.log.lines).toMatchObject([{ level: 'warn', cause: expect.stringContaining('503') }]);
  await expect(keysIssuedAt(661)).rejects.toMatchObject({
    name: 'Transient',
    reason: 'CredentialsMissing',
  });
  cloud.failure = undefined;
  expect(await keysIssuedAt(662)).toBe(4);
});

test.for(['secretName', 'rrsa', 'ecsRole'])(
  'a run with %s outlives the end of its key in mid-upload',
  async (kind) => {
    const cloud = await startCloud();
    const { emulator } = cloud;
    const secrets = scratchDirectory();
    // The token is rotated by swapping a link, as the kubelet does.
    const rotate = () => {
      const key = cloud.issue();
      mkdirSync(join(secrets, key.accessKeyId));
      for (const [name, value] of Object.entries(key))
        writeFileSync(join(secrets, key.accessKeyId, name), value);
      symlinkSync(key.accessKeyId, join(secrets, 'next'));
      renameSync(join(secrets, 'next'), join(secrets, 'oss'));
    };
    if (kind === 'secretName') rotate();
    const credentials = { [kind]: { secretName: 'login', rrsa: ROLE, ecsRole: { name: 'named' } }[kind] };
    const oss = { endpoint: emulator.endpoint, partSize: '100Ki', credentials };
    const job = jobWith(
      { source: { generator: { records: 5000 } }, path: 'oss://lake/a', oss, concurrency: { uploads: 1 } },
      cloud.env,
    );
    const held = emulator.faults.add({ operation: 'UploadPart', effect: 'hold', when: 'after', skip: 2 });
    const run = job.run('--secrets', secrets);
    await held.reached;
    cloud.expireAll();
    writeFileSync(cloud.tokenFile, 'oidc-token-2');
    if (kind === 'secretName') rotate();
    held.release();

    const { code, stdout, stderr } = await run.exited;
    expect(code, stdout).toBe(0);
    expect(stderr).not.toMatch(/Stalled|secret-\d|token-\d/);
    expectEachRecordOnce(emulator, 5000);
    expect([emulator.credentials.length, emulator.journal.entries('InitiateMultipartUpload').length]).toEqual(
      [2, 1],
    );
    if (kind === 'ecsRole') expect(cloud.requests.at(-1).url).toBe(`${ROLES_PATH}named`);
    if (kind !== 'rrsa') return;
    const form = (OIDCToken) => ({
      form: { OIDCToken, RoleArn: ROLE.roleArn, OIDCProviderArn: ROLE.oidcProviderArn },
    });
    expect(cloud.requests).toMatchObject([form('oidc-token-1'), form('oidc-token-2')]);
  },
);

test.for([
  [
    [403, '{"Code":"AuthenticationFail.NoPermission","Message":"oidc-token-1"}'],
    '403 AuthenticationFail.NoPermission. Check that the role exists',
  ],
  [[400, '{"Code":"AuthenticationFail.OIDCToken.PublicKeyFingerprintMismatch"}'], 'its current fingerprint'],
  [[400, '{"Code":"Throttling.User"}'], 'rate limit'],
  [[302, '{"Code":"Throttling.User"}'], '302 Throttling.User'],
  [[200, '{"Credentials":{"AccessKeySecret":"oidc-token-1"'], 'in an unknown form'],
  [[200, 'x'.repeat(100_000)], 'the answer is too long'],
])('a bad answer of STS is named, and never quoted (%#)', async ([failure, words]) => {
  const cloud = await startCloud();
  cloud.failure = failure;
  const { reason, message } = await rrsaCredentials(ROLE, cloud.env, cloud.runtime)
    .get()
    .catch((error) => error);
  expect([reason, message]).toEqual(['CredentialsMissing', expect.stringContaining(words)]);
  expect(message).not.toContain('oidc-token-1');
});

test('RRSA says what it lacks', async () => {
  const { env, runtime, tokenFile } = await startCloud();
  await expect(rrsaCredentials({}, env, runtime).get()).rejects.toThrow('RRSA needs ALIBABA_CLOUD_ROLE_ARN');
  rmSync(tokenFile);
  await expect(rrsaCredentials(ROLE, env, runtime).get()).rejects.toThrow(
    'The OIDC token cannot be read: ENOENT',
  );
});

test('a key that has expired by our clock is not asked for again by every request', async () => {
  const cloud = await startCloud();
  const runtime = { ...cloud.runtime, clock: { now: () => Date.now() + 2 * HOUR_MS } };
  const credentials = rrsaCredentials(ROLE, cloud.env, runtime);
  expect([await credentials.get(), await credentials.get()]).toMatchObject(
    Array(2).fill({ accessKeyId: 'STS.1' }),
  );
});
