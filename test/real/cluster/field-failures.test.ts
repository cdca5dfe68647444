import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { CONFIG_MAPS, JOBS, PODS, ROLES } from '../../../src/kube/resources.ts';
import { admin, kubectl, list, ROOT } from '../../support/cluster/bed.ts';
import {
  asRestored,
  expectGeneratedOnce,
  kstatusOf,
  openUploads,
  publishedIds,
} from '../../support/cluster/jobs.ts';
import { PARTITIONS, reconcileCount, startSite } from '../../support/cluster/site.ts';

describe.concurrent('failures that other operators have met in the field', () => {
  test('a job and its namespace can be deleted when the operator is already gone', async () => {
    await using site = await startSite('operator-gone');
    const first = await site.runJob('first');
    await site.runJob('second');
    await site.stopOperator();
    await first.delete();
    await site.until('its pod to go', async () => (await first.pods()).length === 0);

    site.startOperator();
    await first.isClearedAway();
    expectGeneratedOnce(site.oss, 'first/', PARTITIONS);

    await site.stopOperator();
    await kubectl('delete namespace operator-gone --timeout 90s');
  });

  test('a job that never started, or whose bucket is gone, is deleted within its deadline', async () => {
    await using site = await startSite('cannot-finish');
    const unstarted = site.job('unstarted', { path: 'oss://absent/dir' });
    await unstarted.apply();
    await unstarted.reaches('BucketNotFound');
    await unstarted.delete();
    await unstarted.isClearedAway();

    const job = await site.runJob('clicks', { shutdown: { timeout: '5s' } });
    site.oss.faults.add({ effect: 'error', code: 'AccessDenied', status: 403, times: Infinity });
    await job.delete();
    await job.isClearedAway();
    const event = await site.until('the Event', async () =>
      (await job.events()).find(({ reason }) => reason === 'Deleted'),
    );
    expect(event).toMatchObject({
      type: 'Warning',
      message: expect.stringContaining('not finished within 5s'),
    });
  });

  test('when the checkpoints vanish the job recovers, and when the log does too it stalls', async () => {
    await using site = await startSite('checkpoint-vanishes');
    const job = await site.runJob();
    const { id } = await job.entry('job', 'request');
    await site.kubectl(`delete configmap -l ${job.selector}`);
    await site.until('a new request', async () => (await job.entry('job', 'request')).id !== id);
    await job.hasOpenFiles();
    const published = await site.expectExactlyOnce(job);

    await site.kubectl(`delete configmap -l ${job.selector}`);
    for (const key of site.oss.objects('clicks/_oss-sink/')) await site.oss.store().delete(key);
    await job.change({ suspend: false });
    await job.reaches('StateLost');
    expect(publishedIds(site.oss, 'clicks/').length).toBe(published);
  });

  test("a job re-created under its name takes none of its predecessor's state", async () => {
    await using site = await startSite('re-created');
    const first = await site.runJob();
    await site.stopOperator();
    await first.delete();
    const elsewhere = site.job('clicks', { path: 'oss://lake/elsewhere' });
    await elsewhere.apply();
    site.startOperator();
    await elsewhere.reaches('Running');
    await elsewhere.hasOpenFiles();
    expectGeneratedOnce(site.oss, 'clicks/', PARTITIONS);
    await site.expectExactlyOnce(elsewhere);

    await elsewhere.delete();
    const otherSource = site.job('clicks', { path: 'oss://lake/elsewhere', generator: { partitions: 7 } });
    await otherSource.apply();
    await otherSource.reaches('SourceChanged');
  });

  test('a sync that prunes by the labels and annotations of Argo CD or Flux finds no checkpoint', async () => {
    await using site = await startSite('pruned');
    const labels = { 'app.kubernetes.io/instance': 'app', 'kustomize.toolkit.fluxcd.io/name': 'app' };
    const job = await site.runJob(
      'clicks',
      {},
      { labels, annotations: { 'argocd.argoproj.io/tracking-id': 'app' } },
    );
    const children = JSON.parse(
      await site.kubectl(`get cm,pod,role,rolebinding,sa -l ${job.selector} -o json`),
    ).items;
    // A job with one worker has two ConfigMaps, a pod, a Role, a RoleBinding and a ServiceAccount.
    expect(children).toHaveLength(6);
    for (const { metadata } of children) {
      expect(Object.keys(metadata.labels).filter((label) => label in labels)).toEqual([]);
      expect(metadata.annotations).not.toHaveProperty(['argocd.argoproj.io/tracking-id']);
      expect(metadata.annotations['argocd.argoproj.io/sync-options']).toBe('Prune=false');
    }
  });

  test('the CRD and the job stay as they were applied', async () => {
    const stored = JSON.parse(await kubectl('get crd osssinkjobs.oss-sink.io -o json'));
    const { spec } = parse(readFileSync(`${ROOT}/crds/osssinkjobs.yaml`, 'utf8'));
    expect(stored.spec).toEqual({ ...spec, conversion: { strategy: 'None' } });

    await using site = await startSite('no-drift');
    const job = await site.runJob();
    expect(await job.apply()).toContain('unchanged');
    const { metadata } = await job.get();
    expect(metadata.generation).toBe(1);
    expect(metadata.managedFields.filter(({ manager }) => manager === 'oss-sink')).toMatchObject([
      { subresource: 'status' },
    ]);
  });

  test('a job that no operator has seen does not look healthy', async () => {
    await using site = await startSite('unseen', { startsOperator: false });
    const job = site.job();
    await job.apply();
    expect(kstatusOf(await job.get())).toBe('InProgress');
    site.startOperator();
    await job.reaches('Running');
    expect(kstatusOf(await job.get())).toBe('Current');
  });

  test('settled jobs cause no writes, even after a restart of the operator', async () => {
    await using site = await startSite('at-rest');
    const idle = site.job('idle', { generator: { recordsPerSecond: 1 }, checkpoint: { interval: '1h' } });
    const complete = site.job('complete', { generator: { records: 10 } });
    const suspended = site.job('suspended', { suspend: true });
    const stalled = site.job('stalled', { path: 'oss://absent/dir' });
    const jobs = { Running: idle, Complete: complete, Suspended: suspended, BucketNotFound: stalled };
    await Promise.all(
      Object.entries(jobs).map(([reason, job]) => job.apply().then(() => job.reaches(reason))),
    );
    await complete.reaches('Complete', ({ workers }) => workers === 0);
    await site.stopOperator();

    site.proxy.calls.length = 0;
    const operator = site.startOperator();
    // The stalled job is requeued on a timer, so waiting for more reconciles lets time pass without a sleep.
    await site.until('more reconciles', async () => (await reconcileCount(operator)) >= 8);
    expect(site.proxy.writes()).toEqual([]);
  });

  test('a job whose calls hang delays no other', async () => {
    await using site = await startSite('one-hangs', { timing: { deadlineMs: 600_000 } });
    site.proxy.fault = ({ url }) => (url.includes('/hanging-') ? 'hang' : undefined);
    const hanging = site.job('hanging');
    await hanging.apply();
    await site.until('a call to hang', () => site.proxy.calls.some(({ url }) => url.includes('/hanging-')));
    await site.runJob('other');
    expect(await hanging.pods()).toEqual([]);
  });

  test('a watch that falls silent, fails or closes at once is replaced, without a flood', async () => {
    await using site = await startSite('dead-watch', { timing: { watchSeconds: 3, deadlineMs: 3000 } });
    const job = await site.runJob();
    site.proxy.silenceWatches();
    await job.change({ concurrency: { workers: 2 } });
    await job.reaches('Running');

    for (const fault of ['fail', 'close']) {
      const struckAtMs = [];
      site.proxy.fault = ({ isWatch, url }) => {
        if (!isWatch || !url.includes('osssinkjobs')) return undefined;
        struckAtMs.push(Date.now());
        return fault;
      };
      await site.until('three watches', () => struckAtMs.length >= 3);
      // The first two back-offs are 500 ms and 1 s, and jitter can halve each.
      expect(struckAtMs[2] - struckAtMs[0]).toBeGreaterThan(700);
    }
    site.proxy.fault = () => undefined;
    await site.expectExactlyOnce(job);
  });

  test('a worker on an unreachable node is replaced, and can commit no more', async () => {
    await using site = await startSite('partitioned');
    const job = await site.runJob();
    const [zombie] = await job.podNames();
    await site.node.cutOff(zombie);
    await site.until('the old worker to end', () => site.node.runs.get(zombie).outcome);
    expect(site.node.runs.get(zombie).outcome).toBe('fenced');
    await job.hasOpenFiles();
    expect(await admin.get(PODS, { namespace: site.namespace, name: zombie })).toBeDefined();
    await site.expectExactlyOnce(job);
  });

  test('after a restore with new uids, no owners and no status, the job adopts or replaces all', async () => {
    await using site = await startSite('restored');
    const job = await site.runJob();
    const [role] = await list(ROLES, site.namespace, job.selector);
    const backup = [[ROLES, role], ...(await job.configMaps()).map((item) => [CONFIG_MAPS, item])];
    const [pod] = await job.pods();
    await job.delete();
    await job.isClearedAway();
    const publishedBefore = publishedIds(site.oss, 'clicks/').length;
    await site.until(
      'the Role to go',
      async () => (await list(ROLES, site.namespace, job.selector)).length === 0,
    );

    for (const [resource, item] of backup) await admin.create(resource, asRestored(item));
    await site.kubectl('create serviceaccount restored');
    await admin.create(
      PODS,
      asRestored({
        ...pod,
        spec: { ...pod.spec, nodeName: undefined, serviceAccount: undefined, serviceAccountName: 'restored' },
      }),
    );
    const { metadata } = await admin.create(JOBS, job.manifest);
    await job.reaches('Running');
    await job.hasOpenFiles();
    for (const child of [...(await job.configMaps()), ...(await job.pods())]) {
      expect(child.metadata.ownerReferences[0].uid).toBe(metadata.uid);
    }
    expect(await site.expectExactlyOnce(job)).toBeGreaterThan(publishedBefore);
  });

  test('ten thousand partitions do not outgrow a ConfigMap', async () => {
    await using site = await startSite('many-partitions');
    const job = site.job('clicks', {
      generator: { partitions: 10_000, records: 100, recordsPerSecond: undefined },
    });
    await job.apply();
    await job.reaches('Complete');
    expect((await job.entry(0, 'checkpoint')).record.summary.partitions).toBe(10_000);
    // A checkpoint may take 256 KiB of its ConfigMap. The rest is room for the report and the metadata.
    expect(JSON.stringify(await job.configMap(0)).length).toBeLessThan(300 * 1024);
    expect(expectGeneratedOnce(site.oss, 'clicks/', 10_000)).toBe(100);
  });

  test('throttling and lost replies do no harm, and checkpoints do not each cause a write', async () => {
    await using site = await startSite('throttled');
    site.node.apiServer = site.proxy.server;
    // Of every seven writes, the second loses its reply and the fifth is throttled.
    let writes = 0;
    site.proxy.fault = ({ isWrite }) =>
      isWrite ? { 2: 'lose-reply', 5: 'throttle' }[++writes % 7] : undefined;
    const job = await site.runJob('clicks', { concurrency: { workers: 2 } });
    await job.change({ concurrency: { workers: 3 } });
    await job.reaches('Running');
    await job.hasOpenFiles(3);

    site.proxy.fault = () => undefined;
    site.proxy.calls.length = 0;
    const startedAtMs = Date.now();
    const writesTo = (part) => site.proxy.writes().filter(({ url }) => url.includes(part)).length;
    await site.until('twenty checkpoints', () => writesTo('/configmaps/') >= 20);
    // Progress is written to the status at most every 10 s.
    expect(writesTo('/status')).toBeLessThanOrEqual(1 + (Date.now() - startedAtMs) / 10_000);
    await site.expectExactlyOnce(job);
    expect(openUploads(site.oss, '')).toEqual([]);
  });
});
