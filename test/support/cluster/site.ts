import { parseAllDocuments } from 'yaml';
import { Operator } from '../../../src/operator/operator.ts';
import { startTestEmulator } from '../emulator.ts';
import { until } from '../until.ts';
import { testRuntime } from '../runtime.ts';
import { admin, CHART, connectionAs, createNamespace, helm, kubectl, tokenOf } from './bed.ts';
import { expectGeneratedOnce, jobHandle, WAIT_MS } from './jobs.ts';
import { startProxy } from './proxy.ts';
import { STAND_IN, startStandInNode } from './stand-in-node.ts';

export const PARTITIONS = 4;
const RELEASE = 'oss-sink-operator';

let chartRights;

/** The operator gets the rights that the chart gives it, and no others. */
async function grantChartRights(namespace) {
  chartRights ??= helm(
    `template ${RELEASE} ${CHART} -n placeholder --set watchNamespace=placeholder -s templates/rbac.yaml`,
  );
  for (const document of parseAllDocuments((await chartRights).replaceAll('placeholder', namespace))) {
    const item = document.toJS();
    await admin.create(
      { apiVersion: item.apiVersion, kind: item.kind, plural: `${item.kind.toLowerCase()}s` },
      item,
    );
  }
  return tokenOf(namespace, RELEASE);
}

/** Sets up a namespace with a bucket, a stand-in node, and an operator that runs in this process behind a proxy. */
export async function startSite(namespace, { startsOperator = true, ...operatorOptions } = {}) {
  await createNamespace(namespace);
  const token = await grantChartRights(namespace);
  const [oss, proxy] = [await startTestEmulator(), await startProxy()];
  const node = startStandInNode(namespace, { ...oss.env, OSS_ENDPOINT: oss.endpoint });
  const operators = [];
  const site = {
    namespace,
    oss,
    proxy,
    node,
    token,
    operators,
    startOperator({ image = 'oss-sink:1', timing, server = proxy.server, leaseSeconds = 30, clock } = {}) {
      const runtime = { ...testRuntime(), ...(clock && { clock }) };
      const lease = {
        namespace,
        name: RELEASE,
        identity: `replica-${operators.length}`,
        durationSeconds: leaseSeconds,
      };
      const workers = { image, ossEndpoint: oss.endpoint };
      const operator = new Operator(
        { connection: connectionAs(token, server), namespace, lease, workers, timing },
        runtime,
      );
      const ended = operator.run();
      const stop = () => {
        operator.stop();
        return ended;
      };
      const handle = { operator, ended, log: runtime.log.lines, stop };
      operators.push(handle);
      return handle;
    },
    stopOperator: () => operators.at(-1).stop(),
    /** Describes a job that reads an endless generator and keeps its files open. */
    job(name = 'clicks', { podTemplate, generator, ...spec } = {}, metadata = {}) {
      const whole = {
        source: { generator: { partitions: PARTITIONS, recordsPerSecond: 400, ...generator } },
        path: `oss://lake/${name.slice(0, 50)}`,
        checkpoint: { interval: '500ms' },
        rolling: { maxAge: '1h', maxIdle: '1h' },
        podTemplate: { ...STAND_IN, ...podTemplate },
        ...spec,
      };
      return jobHandle(namespace, name, whole, metadata);
    },
    async runJob(...args) {
      const job = site.job(...args);
      await job.apply();
      await job.reaches('Running');
      await job.hasOpenFiles(job.manifest.spec.concurrency?.workers);
      return job;
    },
    /** Suspends the job, which publishes its files, and checks them. */
    async expectExactlyOnce(job) {
      await job.change({ suspend: true });
      await job.reaches('Suspended');
      return expectGeneratedOnce(oss, `${job.manifest.spec.path.slice('oss://lake/'.length)}/`, PARTITIONS);
    },
    until: (what, probe) => until(what, probe, WAIT_MS),
    kubectl: (args, input) => kubectl(`-n ${namespace} ${args}`, input),
    async [Symbol.asyncDispose]() {
      await Promise.all(operators.map(({ stop }) => stop()));
      await node.close();
      proxy.close();
      await oss.close();
      await kubectl(`delete namespace ${namespace} --wait=false --ignore-not-found`);
      await kubectl(`delete pods --all -n ${namespace} --force --wait=false`);
      const bug = operators.flatMap(({ log }) => log).find(({ level }) => level === 'error');
      if (bug) throw new Error(`The operator logged an error: ${bug.error}`);
    },
  };
  if (startsOperator) site.startOperator(operatorOptions);
  return site;
}

/** How many reconciles the operator has made. */
export async function reconcileCount({ operator }) {
  const { values } = await operator.registry.getSingleMetric('oss_sink_operator_reconcile_seconds').get();
  return values
    .filter(({ metricName }) => metricName.endsWith('_count'))
    .reduce((sum, { value }) => sum + value, 0);
}
