// How the operator copes with many jobs, on a real API server with no kubelet. As root:
//   test/testbed/testbed up control-plane && test/testbed/testbed exec node bench/operator.ts [JOBS]
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { CONFIG_MAPS, JOBS, PODS } from '../src/kube/resources.ts';
import {
  admin,
  command,
  createNamespace,
  HOST,
  installCrd,
  list,
  ROOT,
} from '../test/support/cluster/bed.ts';
import { until } from '../test/support/until.ts';

const NAMESPACE = 'bench';
const METRICS_PORT = 9464;
const REST_SECONDS = 60;
const MEGABYTES_PER_KIB = 1024 / 1e6;
const LIMITS = { startSeconds: 60, peakMegabytes: 256, writesAtRest: 0 };
const jobCount = Number(process.argv[2] ?? 500);

async function metric(pattern: RegExp) {
  const text = await (await fetch(`http://${HOST}:${METRICS_PORT}/metrics`)).text();
  return text
    .split('\n')
    .filter((line) => pattern.test(line))
    .reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
}

const calls = (methods: string) =>
  metric(new RegExp(`^oss_sink_operator_api_calls_total\\{method="(${methods})"`));
const cpuSeconds = () => metric(/^process_cpu_seconds_total/);

/** Reads the API server's own count of writes, so that the result does not depend on the operator's metrics. */
async function serverWrites(resources: string) {
  const lines = (await command('kubectl', ['get', '--raw', '/metrics'])).split('\n');
  const pattern = new RegExp(
    `^apiserver_request_total.*resource="(${resources})".*verb="(POST|PUT|PATCH|DELETE)"`,
  );
  return lines
    .filter((line) => pattern.test(line))
    .reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
}
const jobWrites = () => serverWrites('osssinkjobs|pods|configmaps|roles|rolebindings|serviceaccounts|events');

async function createJobs() {
  const names = Array.from({ length: jobCount }, (_, index) => `job-${index}`).values();
  const create = async () => {
    for (const name of names) {
      const spec = {
        source: { generator: {} },
        path: `oss://lake/${name}`,
        oss: { endpoint: `http://${HOST}:9000` },
      };
      await admin.create(JOBS, { metadata: { namespace: NAMESPACE, name }, spec });
    }
  };
  await Promise.all(Array.from({ length: 4 }, create));
}

async function allPodsExist(sinceVersion: string) {
  const names = new Set();
  for (let version = sinceVersion; ;) {
    for await (const { type, object } of admin.watch(PODS, { namespace: NAMESPACE }, version)) {
      version = object.metadata.resourceVersion;
      if (type === 'ADDED' && names.add(object.metadata.labels['oss-sink.io/job']).size === jobCount) return;
    }
  }
}

await installCrd();
const { metadata } = await createNamespace(NAMESPACE);
await command('npm', ['run', 'build', '--', '--noCheck']);
const operator = spawn(process.execPath, [`${ROOT}/dist/cli/main.js`, 'operator', '--worker-image=none'], {
  env: { ...process.env, LOG_LEVEL: 'warn' },
  stdio: 'inherit',
});
try {
  await until('the operator to lead', () => metric(/^oss_sink_operator_leader/));
  const [startedAtMs, writesBefore] = [Date.now(), await jobWrites()];
  await Promise.all([createJobs(), allPodsExist(metadata.resourceVersion)]);
  const startSeconds = (Date.now() - startedAtMs) / 1000;
  await until('every status', async () =>
    (await list(JOBS, NAMESPACE)).every(({ status }) => status.workers === 1),
  );
  const configMaps = (await list(CONFIG_MAPS, NAMESPACE, 'oss-sink.io/job')).length;
  if (configMaps !== 2 * jobCount) throw new Error(`There are ${configMaps} ConfigMaps`);

  const [writesSettled, cpuSettled, putsSettled] = [
    await jobWrites(),
    await cpuSeconds(),
    await calls('PUT'),
  ];
  await setTimeout(REST_SECONDS * 1000);
  const figures = {
    jobs: jobCount,
    startSeconds,
    writesPerJob: (writesSettled - writesBefore) / jobCount - 1,
    peakMegabytes: Math.round(
      Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${operator.pid}/status`, 'utf8'))[1]) *
        MEGABYTES_PER_KIB,
    ),
    writesAtRest: (await jobWrites()) - writesSettled,
    leaseRenewalsAtRest: (await calls('PUT')) - putsSettled,
    cpuSecondsAtRest: Number(((await cpuSeconds()) - cpuSettled).toFixed(2)),
  };
  console.table(figures);
  const missed = Object.keys(LIMITS).filter((name) => figures[name] > LIMITS[name]);
  if (missed.length > 0) throw new Error(`Over the limit: ${missed.join(', ')}`);
} finally {
  operator.kill();
  await once(operator, 'exit');
}
