import { afterAll, beforeAll, expect, test } from 'vitest';
import { KubeConfigMapStore } from '../../../src/checkpoint/kube-store.ts';
import { configMapName } from '../../../src/job/names.ts';
import { KubeApi } from '../../../src/kube/api.ts';
import { Informer } from '../../../src/kube/informer.ts';
import { CONFIG_MAPS } from '../../../src/kube/resources.ts';
import { admin, adminConnection, connectionAs, createNamespace, tokenOf } from '../../support/cluster/bed.ts';
import { startProxy } from '../../support/cluster/proxy.ts';
import { configMapStoreContract } from '../../support/contracts/configmap-store.ts';
import { until } from '../../support/until.ts';
import { testRuntime } from '../../support/runtime.ts';

const namespace = 'documents';
const marks = { labels: { team: 'data' }, annotations: { note: 'kept' } };
let jobs = 0;
let proxy;

async function open(api = admin) {
  const name = `job-${++jobs}`;
  for (const slot of ['job', 0]) {
    await admin.create(CONFIG_MAPS, { metadata: { namespace, name: configMapName(name, slot), ...marks } });
  }
  return new KubeConfigMapStore(api, { namespace, name });
}

beforeAll(async () => {
  await createNamespace(namespace);
  proxy = await startProxy();
});
afterAll(() => proxy.close());

configMapStoreContract(open);

test("a write keeps the ConfigMap's labels and annotations", async () => {
  const store = await open();
  await store.replace(0, await store.read(0), { a: '1' });
  const { metadata } = await admin.get(CONFIG_MAPS, { namespace, name: `job-${jobs}-worker-0` });
  expect(metadata).toMatchObject(marks);
});

test('a lost reply, a hang and a denial are each transient, and name the cause', async () => {
  const store = await open(new KubeApi({ ...adminConnection, server: proxy.server }));
  const current = await store.read(0);
  const transient = (words) => ({
    name: 'Transient',
    reason: 'StateUnavailable',
    message: expect.stringContaining(words),
  });
  proxy.fault = () => 'lose-reply';
  await expect(store.replace(0, current, { a: '1' })).rejects.toMatchObject(transient('PUT'));
  proxy.fault = () => undefined;
  expect((await store.read(0)).data).toEqual({ a: '1' });

  proxy.fault = () => 'hang';
  const impatient = await open(
    new KubeApi({ ...adminConnection, server: proxy.server }, { deadlineMs: 100 }),
  );
  await expect(impatient.read(0)).rejects.toMatchObject(transient('no answer in 0.1 s'));

  const token = await until('the default account', () => tokenOf(namespace, 'default'));
  const denied = await open(new KubeApi(connectionAs(token)));
  await expect(denied.read(0)).rejects.toMatchObject(transient("the job's Role"));

  const unknown = await open(new KubeApi(connectionAs('void')));
  await expect(unknown.read(0)).rejects.toMatchObject(transient('Delete the pod'));
});

test('a throttled call fails only after the wait that the server asks for, or at its deadline', async () => {
  proxy.fault = () => 'throttle';
  const connection = { ...adminConnection, server: proxy.server };
  const [patient, hasty] = [
    await open(new KubeApi(connection)),
    await open(new KubeApi(connection, { deadlineMs: 900 })),
  ];
  const startedAtMs = performance.now();
  await expect(patient.read(0)).rejects.toThrow('checkpoint.interval');
  // The proxy asks for a wait of one second, and a timer can fire a little early.
  expect(performance.now() - startedAtMs).toBeGreaterThan(990);
  await expect(hasty.read(0)).rejects.toThrow('HTTP 429');
});

test('a patch that meets a namesake has lost a race, and is not invalid', async () => {
  const item = { metadata: { namespace, name: 'namesake' } };
  const options = {
    resource: CONFIG_MAPS,
    scope: { namespace },
    groupOf: () => '',
    onChange: () => undefined,
  };
  const configMaps = new Informer(admin, options, testRuntime());
  const first = await configMaps.create(item);
  await admin.delete(CONFIG_MAPS, first.metadata);
  const second = await admin.create(CONFIG_MAPS, item);
  const patch = { metadata: { uid: first.metadata.uid }, data: { a: '1' } };
  await expect(admin.patch(CONFIG_MAPS, item.metadata, patch)).rejects.toMatchObject({ status: 422 });
  await expect(configMaps.patch(first, patch)).rejects.toMatchObject({ status: 409 });
  expect(await admin.get(CONFIG_MAPS, item.metadata)).toEqual(second);
});
