import { KubeConfigMapStore } from '../../../src/checkpoint/kube-store.ts';
import { assembleWorker } from '../../../src/cli/wiring/worker.ts';
import { manifestSchema } from '../../../src/job/schema.ts';
import { KubeApi } from '../../../src/kube/api.ts';
import { Informer } from '../../../src/kube/informer.ts';
import { hasStatus } from '../../../src/kube/http.ts';
import { PODS } from '../../../src/kube/resources.ts';
import { testRuntime } from '../runtime.ts';
import { adminConnection, call, connectionAs, tokenOf } from './bed.ts';

/** Keeps a pod off the bed's real node. */
export const STAND_IN = { nodeSelector: { node: 'stand-in' } };

export function containerStatus(fields) {
  return [{ name: 'worker', image: 'any', imageID: '', ready: false, restartCount: 0, ...fields }];
}

/**
 * Plays the kubelet for one namespace: it runs the real worker of each pod in this process, under the pod's own
 * service account. That is many times quicker than a container, and lets a test stage a node's failures.
 */
export function startStandInNode(namespace, env) {
  const ending = new AbortController();
  const failures = [];
  const runs = new Map();
  const patchStatus = (name, status) => call('PATCH', namespace, `pods/${name}/status`, { status });
  const quietly = (promise) =>
    promise.catch((error) => hasStatus(error, 404, 409) || ending.signal.aborted || failures.push(error));

  async function execute(pod, run) {
    const { name } = pod.metadata;
    const binding = { apiVersion: 'v1', kind: 'Binding', metadata: { name }, target: { name: 'stand-in' } };
    await call('POST', namespace, `pods/${name}/binding`, binding);
    const refusal = node.refuse(pod);
    if (refusal) return patchStatus(name, refusal);
    const { worker, close } = await assemble(pod);
    await patchStatus(name, {
      phase: 'Running',
      conditions: ['Ready', 'ContainersReady'].map((type) => ({ type, status: 'True' })),
      containerStatuses: containerStatus({ ready: true, state: { running: { startedAt: new Date() } } }),
    });
    const running = worker.run();
    run.worker = worker;
    void run.killed.promise.then((deadlineMs) => worker.stop(deadlineMs));
    run.outcome = await running.finally(close);
    const exitCode = ['fenced', 'interrupted'].includes(run.outcome) ? 1 : 0;
    const containerStatuses = containerStatus({ state: { terminated: { exitCode } } });
    if (!run.isCutOff)
      await patchStatus(name, { phase: exitCode ? 'Failed' : 'Succeeded', containerStatuses });
  }

  async function assemble({ metadata, spec }) {
    const manifest = manifestSchema.parse(JSON.parse(metadata.annotations['oss-sink.io/manifest']));
    const api = new KubeApi(connectionAs(await tokenOf(namespace, spec.serviceAccountName), node.apiServer));
    const options = {
      manifest,
      index: Number(metadata.labels['oss-sink.io/worker']),
      holder: metadata.name,
      configMaps: new KubeConfigMapStore(api, { namespace, name: manifest.metadata.name }),
      finish: spec.containers[0].args.includes('--finish'),
      processors: 1,
      env,
    };
    return assembleWorker(options, testRuntime());
  }

  function onChange(name) {
    const [pod] = pods.group(name);
    if (pod && !runs.has(name)) {
      const run = { pod, killed: Promise.withResolvers() };
      runs.set(name, run);
      run.ended = quietly(execute(pod, run));
    }
    const run = runs.get(name);
    if (!run || run.isCutOff || (pod && !pod.metadata.deletionTimestamp)) return;
    run.killed.resolve(pod ? 3000 : 0);
    run.removed ??= quietly(
      run.ended.then(() => call('DELETE', namespace, `pods/${name}`, { gracePeriodSeconds: 0 })),
    );
  }

  const options = {
    resource: PODS,
    scope: { namespace },
    groupOf: ({ metadata }) => metadata.name,
    onChange,
  };
  const pods = new Informer(new KubeApi(adminConnection, { signal: ending.signal }), options, testRuntime());
  const node = {
    /** By pod name, in the order of their start: the `pod`, its `worker` and in the end its `outcome`. */
    runs,
    /** Where the workers' calls go, if not straight to the API server. */
    apiServer: undefined,
    /** May give a status for a new pod, in place of running it. */
    refuse: () => undefined,
    patchStatus,
    /** The pod runs on, but hears nothing of its deletion, and the node controller marks it. */
    async cutOff(name) {
      runs.get(name).isCutOff = true;
      await patchStatus(name, {
        conditions: [
          { type: 'Ready', status: 'False' },
          { type: 'ContainersReady', status: 'True' },
        ],
      });
    },
    async close() {
      ending.abort();
      for (const run of runs.values()) run.killed.resolve(0);
      await Promise.all([...runs.values()].map(({ ended }) => ended));
      if (failures.length > 0) throw failures[0];
    },
  };
  void quietly(pods.run(ending.signal));
  return node;
}
