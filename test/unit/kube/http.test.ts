import { expect, test } from 'vitest';
import { KubeApi } from '../../../src/kube/api.ts';
import { PODS } from '../../../src/kube/resources.ts';

test('the deadline of a call covers a login that never ends', async () => {
  const connection = { server: 'https://127.0.0.1:1', requestOptions: () => new Promise(() => undefined) };
  const call = new KubeApi(connection, { deadlineMs: 20 }).get(PODS, { namespace: 'default', name: 'a' });
  await expect(call).rejects.toThrow('no answer in 0.02 s');
});
