import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { kubectl } from '../../support/cluster/bed.ts';
import { publishedIds, WAIT_MS } from '../../support/cluster/jobs.ts';
import { useLiveCluster } from '../../support/cluster/live.ts';
import { until } from '../../support/until.ts';
import { scratchDirectory } from '../../support/process.ts';
import { directoryView } from '../../support/staged.ts';

const live = useLiveCluster('volume');

/** Makes a claim on a directory of the node. Only root may write to it, as on a new disk. */
async function claimOn(path) {
  chmodSync(path, 0o755);
  const metadata = { name: 'lake' };
  const shared = { accessModes: ['ReadWriteOnce'], storageClassName: '' };
  const anyNode = { matchExpressions: [{ key: 'kubernetes.io/hostname', operator: 'Exists' }] };
  const place = { local: { path }, nodeAffinity: { required: { nodeSelectorTerms: [anyNode] } } };
  const volume = { ...shared, ...place, capacity: { storage: '1Gi' } };
  const claim = { ...shared, volumeName: 'lake', resources: { requests: { storage: '1Gi' } } };
  await kubectl('apply -f -', { apiVersion: 'v1', kind: 'PersistentVolume', metadata, spec: volume });
  await live.kubectl('apply -f -', {
    apiVersion: 'v1',
    kind: 'PersistentVolumeClaim',
    metadata,
    spec: claim,
  });
  onTestFinished(() => kubectl('delete pv lake --wait=false'));
}

test('on a PVC, a pod is force-deleted in mid-file, and every record lands once', async () => {
  const disk = scratchDirectory();
  await Promise.all([claimOn(disk), live.kafka.createTopic('staged', { partitions: 4 })]);
  const view = directoryView(join(disk, 'warehouse'));
  const job = live.job('staged', {
    path: 'jfs://warehouse/clicks/_e_',
    mount: { claimName: 'lake', subPath: 'warehouse' },
    properties: { 'jfs.namespaces.warehouse.mode': 'block', 'jfs.entropy.key': '_e_' },
    partitioning: { layout: '' },
    oss: undefined,
  });
  await job.apply();
  await job.reaches('Running');
  const load = live.startLoad('staged', 2000);
  await job.hasOpenFiles();
  const [hidden] = view.openUploads();
  const { holder } = (await job.configMap(0)).data;
  await live.kubectl(`delete pod ${holder} --force`);
  await until(
    "the successor's copy to replace the first file",
    () => !view.openUploads().includes(hidden),
    WAIT_MS,
  );
  const ids = await load.stop();

  await job.change({ rolling: { maxIdle: '2s' } });
  const isDone = () => view.openUploads().length === 0 && publishedIds(view, 'clicks/').length >= ids.length;
  await until('the last file', isDone, WAIT_MS);
  expect(publishedIds(view, 'clicks/')).toEqual(ids);
  expect(view.objects()).toContainEqual(
    expect.stringMatching(/^clicks\/[a-z0-9]{4}\/part-\w+-g1-w0-e1-000000\.txt$/),
  );
  await job.delete();
  await job.isClearedAway();
});
