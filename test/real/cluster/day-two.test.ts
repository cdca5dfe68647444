import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { describe, expect, test } from 'vitest';
import { systemClock } from '../../../src/platform/clock.ts';
import { KubeApi } from '../../../src/kube/api.ts';
import { CONFIG_MAPS, JOBS, LEASES, PODS, ROLES } from '../../../src/kube/resources.ts';
import { admin, API_SERVER, call, connectionAs, list, ROOT, tokenOf } from '../../support/cluster/bed.ts';
import { expectGeneratedOnce, kstatusOf, openUploads, publishedIds } from '../../support/cluster/jobs.ts';
import { startRival } from '../../support/cluster/rival.ts';
import { PARTITIONS, startSite } from '../../support/cluster/site.ts';
import { containerStatus } from '../../support/cluster/stand-in-node.ts';

const isLeading = ({ log }) =>
  log.findLast(({ message }) => /^Leading|lapsed/.test(message)).message === 'Leading';
const workers = (count) => ({ concurrency: { workers: count } });

describe.concurrent('changes to the spec', () => {
  test('scaling has a selector, stops each pod with a checkpoint, and removes surplus ConfigMaps', async () => {
    await using site = await startSite('scaled');
    const job = await site.runJob('clicks', workers(3));
    const scale = JSON.parse(await site.kubectl('get osj clicks --subresource scale -o json'));
    expect(scale.status).toEqual({ replicas: 3, selector: 'oss-sink.io/job=clicks' });
    const old = await job.podNames();
    await site.kubectl('scale osj clicks --replicas 1');
    await job.reaches('Running');
    expect(old.map((name) => site.node.runs.get(name).outcome)).toEqual(['stopped', 'stopped', 'stopped']);
    expect((await job.configMaps()).map(({ metadata }) => metadata.name)).toEqual([
      'clicks-job',
      'clicks-worker-0',
    ]);
    await site.expectExactlyOnce(job);
  });

  test('a job that lags gets more workers, and its spec is not written', async () => {
    await using site = await startSite('autoscaled');
    const autoscale = { maxWorkers: 2, lagPerWorker: 1000, scaleUpAfter: '2s' };
    // What a bounded generator has yet to make counts as lag.
    const job = site.job('clicks', { concurrency: { autoscale }, generator: { records: 1e9 } });
    await job.apply();
    await job.reaches('Running', ({ readyWorkers }) => readyWorkers === 2);
    expect((await job.get()).metadata.generation).toBe(1);
    await job.change({
      source: { generator: { records: null, recordsPerSecond: 40 } },
      concurrency: { autoscale: { scaleDownAfter: '2s' } },
    });
    await job.reaches('Running', ({ readyWorkers }) => readyWorkers === 1);
    await site.expectExactlyOnce(job);
  });

  test('oss-sink status --watch shows how a job lags, until its reader goes away', async () => {
    await using site = await startSite('watched');
    await site.runJob('clicks', { generator: { records: 1e9 } });
    const args = [`${ROOT}/src/cli/main.ts`, 'status', '-n', 'watched', '--watch', '--json'];
    const child = spawn(process.execPath, args, { timeout: 90_000 });
    const exited = once(child, 'exit');
    const lags = new Set();
    for await (const line of createInterface({ input: child.stdout })) {
      if (lags.add(JSON.parse(line)[0].workers[0].lagRecords).size === 2) break;
    }
    child.stdout.destroy();
    expect([lags.size, await exited]).toEqual([2, [0, null]]);
  });

  test('format, rolling and layout change under load', async () => {
    await using site = await startSite('reformatted');
    const job = await site.runJob('clicks', workers(2));
    await job.change({
      format: { compression: 'gzip' },
      rolling: { maxAge: '1s' },
      partitioning: { layout: 'p={partition}' },
    });
    await site.until('a file of the new kind', () =>
      site.oss.objects('clicks/p=3/').some((key) => key.endsWith('.gz')),
    );
    await site.expectExactlyOnce(job);
  });

  test('a bounded job completes and frees its pods, and resetToken runs it again', async () => {
    await using site = await startSite('bounded');
    const job = site.job('clicks', { ...workers(2), generator: { records: 200 } });
    await job.apply();
    await site.kubectl('wait osj/clicks --for condition=Complete --timeout 90s');
    await site.until('its pods to go', async () => (await list(PODS, site.namespace)).length === 0);
    expect(expectGeneratedOnce(site.oss, 'clicks/', PARTITIONS)).toBe(200);

    await site.stopOperator();
    site.startOperator({ image: 'oss-sink:2' });
    await job.change({ podTemplate: { labels: { team: 'data' } } });
    await job.reaches('Complete');
    expect(site.node.runs.size).toBe(2);

    await job.change({ resetToken: 'again' });
    await job.reaches('Complete');
    // Each of the 200 records is now there twice.
    expect(publishedIds(site.oss, 'clicks/')).toEqual(
      Array.from({ length: 400 }, (_, at) => Math.floor(at / 2)),
    );
  });

  test('a suspended job is Current for Flux, and with openFiles: keep resumes its uploads', async () => {
    await using site = await startSite('suspended');
    const job = await site.runJob('clicks', { shutdown: { openFiles: 'keep' } });
    await job.change({ suspend: true });
    await job.reaches('Suspended');
    expect(kstatusOf(await job.get())).toBe('Current');
    expect([await job.pods(), publishedIds(site.oss, 'clicks/')]).toEqual([[], []]);
    expect(openUploads(site.oss, 'clicks/').length).toBeGreaterThan(0);
    await job.change({ suspend: false, shutdown: null });
    await job.reaches('Running');
    await site.expectExactlyOnce(job);
  });

  test('deletion in the foreground, as Argo CD does it, finishes the open files', async () => {
    await using site = await startSite('foreground');
    const job = await site.runJob('clicks', workers(2));
    await job.delete('foreground');
    await job.isClearedAway();
    expectGeneratedOnce(site.oss, 'clicks/', PARTITIONS);
    expect(site.oss.objects('clicks/_oss-sink/').length).toBeGreaterThan(0);
  });
});

describe.concurrent('recovery without help', () => {
  test("the operator's liveness fails once a watch has been silent for five minutes", async () => {
    let aheadMs = 0;
    const clock = { ...systemClock, now: () => Date.now() + aheadMs };
    await using site = await startSite('silent', { clock });
    await site.runJob();
    const [{ operator }] = site.operators;
    const healthAfter = (silenceMs) => {
      aheadMs = silenceMs;
      const health = operator.health();
      aheadMs = 0;
      return health;
    };
    expect([healthAfter(60_000), healthAfter(5 * 60_000 + 1000)]).toEqual([
      undefined,
      expect.stringContaining('silent'),
    ]);
  });

  test('an upgrade rolls the workers one at a time, and a bad image stops at the first', async () => {
    await using site = await startSite('upgraded');
    const job = await site.runJob('clicks', workers(3));
    const imagesOf = async () => (await job.pods()).map(({ spec }) => spec.containers[0].image);
    const waiting = {
      phase: 'Pending',
      containerStatuses: containerStatus({ state: { waiting: { reason: 'ImagePullBackOff' } } }),
    };
    site.node.refuse = ({ spec }) => (spec.containers[0].image === 'bad' ? waiting : undefined);
    await site.stopOperator();
    site.startOperator({ image: 'bad' });
    expect((await job.reaches('WorkerFailing')).message).toContain('ImagePullBackOff');
    expect(await imagesOf()).toEqual(['bad', 'oss-sink:1', 'oss-sink:1']);

    await site.stopOperator();
    let fewestReady = 3;
    const { resourceVersion } = (await job.get()).metadata;
    site.startOperator({ image: 'good' });
    for await (const { object } of admin.watch(JOBS, { namespace: site.namespace }, resourceVersion)) {
      fewestReady = Math.min(fewestReady, object.status?.readyWorkers ?? 3);
      if (object.status?.conditions[0].status === 'True') break;
    }
    expect(await imagesOf()).toEqual(['good', 'good', 'good']);
    expect(fewestReady).toBe(2);
    await site.expectExactlyOnce(job);
  });

  test('pods that keep failing are replaced with back-off, and the job says why', async () => {
    await using site = await startSite('evicted');
    const failures = [
      { phase: 'Failed', reason: 'Evicted', message: 'The node was low on memory.' },
      {
        phase: 'Running',
        containerStatuses: containerStatus({
          restartCount: 3,
          state: { waiting: { reason: 'CrashLoopBackOff' } },
          lastState: { terminated: { exitCode: 137, reason: 'OOMKilled' } },
        }),
      },
    ];
    site.node.refuse = () => failures.shift();
    const job = site.job();
    await job.apply();
    await site.until('the cause', async () =>
      (await job.reaches('WorkerFailing')).message.includes('out of memory'),
    );
    expect(kstatusOf(await job.get())).toBe('Failed');
    await job.reaches('Running');
    const [, second, third] = [...site.node.runs.values()].map(({ pod }) =>
      Date.parse(pod.metadata.creationTimestamp),
    );
    // The back-off is 10 s, and creation times are rounded down to whole seconds.
    expect(third - second).toBeGreaterThanOrEqual(9000);
    expect((await job.events()).filter(({ reason }) => reason === 'WorkerReplaced')).toHaveLength(2);
  });

  test('an eviction, as in a drain, lets the worker checkpoint first', async () => {
    await using site = await startSite('drained');
    const job = await site.runJob();
    const [name] = await job.podNames();
    await call('POST', site.namespace, `pods/${name}/eviction`, {
      apiVersion: 'policy/v1',
      kind: 'Eviction',
      metadata: { name },
    });
    await site.until('a successor', () => site.node.runs.size === 2);
    expect(site.node.runs.get(name).outcome).toBe('stopped');
    await site.expectExactlyOnce(job);
  });

  test('of two replicas one leads, and the other takes over when it is cut off', async () => {
    await using site = await startSite('two-replicas', { leaseSeconds: 9 });
    const leader = async () =>
      (await admin.get(LEASES, { namespace: site.namespace, name: 'oss-sink-operator' })).spec.holderIdentity;
    await site.until('a leader', leader);
    const standby = site.startOperator({ server: API_SERVER });
    const job = await site.runJob();
    expect([await leader(), standby.log]).toEqual(['replica-0', []]);

    site.proxy.fault = () => 'hang';
    await site.until('it to stop leading', () => !isLeading(site.operators[0]));
    expect(await leader()).toBe('replica-0');
    await site.expectExactlyOnce(job);
    expect(await leader()).toBe('replica-1');
    site.proxy.fault = () => undefined;
    expect(await site.operators[0].ended).toBe('deposed');
    await standby.stop();
    expect(await leader()).toBe('');
  });

  test('a lone replica that was cut off leads again, with no restart', async () => {
    await using site = await startSite('lone-replica', { leaseSeconds: 15 });
    const [replica] = site.operators;
    const job = await site.runJob();
    site.proxy.fault = () => 'hang';
    await site.until('it to stop leading', () => !isLeading(replica));
    const [lost] = await job.podNames();
    await site.kubectl(`delete pod ${lost} --force`);
    site.proxy.fault = () => undefined;
    await site.until('a successor', () => site.node.runs.size === 2);
    await site.expectExactlyOnce(job);
    expect(await replica.stop()).toBe('stopped');
  });

  test('a job is not ready while a pod fails its probe and reports nothing', async () => {
    await using site = await startSite('unready');
    const job = await site.runJob('clicks', { generator: { recordsPerSecond: 1 } });
    const [name] = await job.podNames();
    const probed = (ready) => {
      // A pod is reported after a minute of failed probes, so this leaves five seconds to wait.
      const since = new Date(Date.now() - 55_000);
      return site.node.patchStatus(name, {
        conditions: [
          { type: 'ContainersReady', status: ready ? 'True' : 'False', lastTransitionTime: since },
        ],
        containerStatuses: containerStatus({ ready, state: { running: { startedAt: since } } }),
      });
    };
    await probed(false);
    const { message } = await job.reaches('Starting', ({ readyWorkers }) => readyWorkers === 0);
    expect(message).toContain(`Pod ${name} has not been ready`);
    await probed(true);
    await job.reaches('Running');
  });

  test('a lost ConfigMap opens a generation, wherever the operator is cut short', async () => {
    await using site = await startSite('cut-short');
    const job = await site.runJob('clicks', workers(2));
    const { id } = await job.entry('job', 'request');
    await site.stopOperator();
    await site.kubectl('delete configmap clicks-worker-1');
    // Each replica is stopped at its second write to a ConfigMap, so a new replica starts from every intermediate state.
    while ((await job.pods()).length < 2 || !(await job.configMap(1))?.data?.holder) {
      const death = Promise.withResolvers();
      let writes = 0;
      site.proxy.fault = ({ isWrite, url }) => {
        if (!isWrite || !url.includes('/configmaps') || ++writes === 1) return undefined;
        death.resolve();
        return 'hang';
      };
      site.startOperator();
      await Promise.race([death.promise, site.until('two pods', async () => site.node.runs.size >= 4)]);
      await site.stopOperator();
    }
    site.proxy.fault = () => undefined;
    site.startOperator();
    await job.hasOpenFiles(2);
    expect((await job.entry('job', 'request')).id).not.toBe(id);
    await site.expectExactlyOnce(job);
  });

  test('a damaged request or report is got over, and a request from a later release stalls', async () => {
    await using site = await startSite('damaged');
    const job = await site.runJob();
    const write = async (slot, data) =>
      admin.patch(CONFIG_MAPS, (await job.configMap(slot)).metadata, { data });
    await write('job', { 'request.json': '{"version": 99}' });
    await job.reaches('StateTooNew');
    await write(0, { 'report.json': '{' });
    await write('job', { 'request.json': '{' });
    await job.reaches('Running');
    await site.expectExactlyOnce(job);
  });

  test('two copies of one job end in RunningTwice, which stands until the spec changes', async () => {
    await using site = await startSite('twice');
    const job = await site.runJob();
    await using rival = startRival(site, job);
    expect((await job.reaches('RunningTwice')).message).toContain('Delete or suspend one copy');
    await rival.stop();
    await site.stopOperator();
    site.startOperator();
    await job.reaches('RunningTwice', ({ workers: count }) => count === 0);

    await job.change({ suspend: true });
    await job.reaches('Suspended');
    await job.change({ suspend: false });
    await job.reaches('Running');
    await site.expectExactlyOnce(job);
  });
});

describe.concurrent('least privilege', () => {
  test("the operator cannot read Secrets or write specs, and a worker reaches only its job's ConfigMaps", async () => {
    await using site = await startSite('rights');
    await Promise.all([site.runJob('mine'), site.runJob('other')]);
    const address = (name) => ({ namespace: site.namespace, name });
    const secrets = { apiVersion: 'v1', kind: 'Secret', plural: 'secrets' };
    const operator = new KubeApi(connectionAs(site.token));
    const worker = new KubeApi(connectionAs(await tokenOf(site.namespace, 'mine-oss-sink')));
    expect(await worker.get(CONFIG_MAPS, address('mine-worker-0'))).toBeDefined();
    const attempts = [
      () => operator.get(secrets, address('any')),
      () => operator.list(secrets, { namespace: site.namespace }).next(),
      () => operator.patch(JOBS, address('mine'), { spec: { suspend: true } }),
      () => worker.get(CONFIG_MAPS, address('other-worker-0')),
      () => worker.list(CONFIG_MAPS, { namespace: site.namespace }).next(),
      () => worker.delete(CONFIG_MAPS, address('mine-worker-0')),
      () => worker.get(secrets, address('any')),
      () => worker.get(JOBS, address('mine')),
    ];
    for (const attempt of attempts) await expect(attempt()).rejects.toMatchObject({ status: 403 });
  });

  test.for([
    ['clicks-job', CONFIG_MAPS],
    ['clicks-worker-0', CONFIG_MAPS],
    ['clicks-oss-sink', ROLES],
  ])('a foreign object named %s is left alone', async ([name, resource]) => {
    await using site = await startSite(`foreign-${name}`);
    const foreign = await admin.create(resource, { metadata: { namespace: site.namespace, name } });
    const job = site.job();
    await job.apply();
    expect((await job.reaches('NameConflict')).message).toContain(`${resource.kind} ${name}`);
    await job.delete();
    await job.isClearedAway();
    expect(await admin.get(resource, foreign.metadata)).toEqual(foreign);
  });

  test('long and odd names work, and stay apart', async () => {
    await using site = await startSite('odd-names');
    // With one more character, this is as long as a name can be: 253 characters.
    const long = `${'a'.repeat(52)}.${'b'.repeat(199)}`;
    const names = [`${long}1`, `${long}2`, '0', '1e3', 'x.y', 'x', 'x-worker-0'];
    const jobs = names.map((name, at) =>
      site.job(name, { path: `oss://lake/${at}`, generator: { records: 8 } }),
    );
    await Promise.all(jobs.map((job) => job.apply().then(() => job.reaches('Complete'))));
    for (const at of names.keys()) expect(expectGeneratedOnce(site.oss, `${at}/`, PARTITIONS)).toBe(8);
  });

  test('podTemplate reaches the pod, and what Kubernetes refuses is reported', async () => {
    await using site = await startSite('templated');
    const podTemplate = {
      serviceAccountName: 'mine',
      labels: { team: 'data' },
      resources: { requests: { memory: '1Gi' } },
    };
    const job = site.job('clicks', { podTemplate: { ...podTemplate, affinity: { nodeAfinity: {} } } });
    await job.apply();
    expect((await job.reaches('InvalidSpec')).message).toContain('nodeAfinity');
    await job.change({ podTemplate: { affinity: null } });
    expect((await job.reaches('WorkerFailing')).message).toContain('serviceaccount "mine" not found');
    await site.kubectl('create serviceaccount mine');
    await job.reaches('Running');
    const [{ metadata, spec }] = await job.pods();
    expect([metadata.labels.team, spec.containers[0].resources.limits]).toEqual(['data', { memory: '1Gi' }]);
  });
});
