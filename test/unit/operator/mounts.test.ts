import { expect, test } from 'vitest';
import { checkPodDestination } from '../../../src/job/pod-destination.ts';
import { manifestSchema } from '../../../src/job/schema.ts';
import { buildPod } from '../../../src/operator/pod.ts';
import { manifestWith } from '../../support/manifests/specs.ts';

function podFor(changes) {
  const subject = {
    name: 'clicks',
    namespace: 'default',
    uid: 'u',
    spec: manifestSchema.parse(manifestWith(changes)).spec,
  };
  const { spec } = buildPod(subject, { image: 'image' }, { name: 'pod', index: 0, workers: 1, owner: [] });
  const [{ volumeMounts, env }] = spec.containers;
  const mounts = volumeMounts.map(({ name, mountPath, readOnly }) => [
    mountPath,
    { readOnly, ...spec.volumes.find((each) => each.name === name) },
  ]);
  return { mounts: Object.fromEntries(mounts.slice(1)), env };
}

test("Kafka's Secrets and RRSA's token are where the worker looks for them", () => {
  const logins = { tls: { secretName: 'ca' }, sasl: { mechanism: 'plain', secretName: 'login' } };
  const rrsa = { roleArn: 'acs:ram::1:role/a', oidcProviderArn: 'acs:ram::1:oidc-provider/b' };
  const { mounts, env } = podFor({
    source: { kafka: { brokers: ['a:1'], topics: ['a'], ...logins } },
    oss: { credentials: { rrsa } },
  });
  expect(mounts).toMatchObject({
    '/etc/oss-sink/secrets/kafka-tls': { readOnly: true, secret: { secretName: 'ca' } },
    '/etc/oss-sink/secrets/kafka-sasl': { readOnly: true, secret: { secretName: 'login' } },
    '/etc/oss-sink/secrets/rrsa': {
      projected: { sources: [{ serviceAccountToken: { audience: 'sts.aliyuncs.com', path: 'token' } }] },
    },
  });
  expect(env).toContainEqual({
    name: 'ALIBABA_CLOUD_OIDC_TOKEN_FILE',
    value: '/etc/oss-sink/secrets/rrsa/token',
  });
  expect(podFor({ oss: { credentials: { rrsa: {} } } }).mounts).toEqual({});
});

test('a manifest cannot choose where its volume is mounted', () => {
  expect(podFor({ path: 'file:///app/dist', mount: { claimName: 'mine', path: '/app' } }).mounts).toEqual({
    '/mnt/oss-sink': { name: 'data', readOnly: false, persistentVolumeClaim: { claimName: 'mine' } },
  });
});

test.for([
  [{ path: 'file:///data' }, 'Set spec.mount.claimName'],
  [{ path: 'file:///data', mount: { path: '/data' } }, 'Set spec.mount.claimName'],
  [
    { path: 'oss://lake.cn-hangzhou.oss-dls.aliyuncs.com', jindosdk: { library: '/etc/a.so' } },
    'only from /opt/jindosdk',
  ],
  [{ path: 'jfs://ns/a', jindofs: { mode: 'cache', backingPath: 'oss://lake' } }, 'no usable OSS endpoint'],
])('no pod runs %j', ([changes, words]) => {
  expect(() => checkPodDestination(manifestSchema.parse(manifestWith(changes)).spec)).toThrow(words);
});
