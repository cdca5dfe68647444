import { readFileSync } from 'node:fs';
import { KubeConfigMapStore } from '../../checkpoint/kube-store.ts';
import { POD_LAYOUT } from '../../job/pod-layout.ts';
import { manifestSchema } from '../../job/schema.ts';
import { KubeApi } from '../../kube/api.ts';
import { inClusterConnection } from '../../kube/connection.ts';
import { serveMetrics } from '../../platform/metrics-server.ts';
import { workerMetrics, workerProbes } from '../../worker/status/metrics.ts';
import type { ExitReason } from '../../worker/worker.ts';
import { EXIT, WORKER_EXIT } from '../exit.ts';
import { processRuntime } from '../wiring/runtime.ts';
import { assembleWorker } from '../wiring/worker.ts';

export interface WorkerFlags {
  readonly index: number;
  readonly pod: string;
  readonly processors: number;
  readonly finish?: boolean;
  readonly metricsPort: number;
}

// The kubelet starts the process again unless it exits 0. That helps if the pod turns out to be the holder still.
const EXIT_CODES: Record<ExitReason, number> = { ...WORKER_EXIT, superseded: EXIT.ok };

export async function runWorker(flags: WorkerFlags): Promise<number> {
  const { index, pod, processors, finish = false, metricsPort } = flags;
  const { env } = process;
  const ending = new AbortController();
  const api = new KubeApi(inClusterConnection(env), { signal: ending.signal });
  const { jobDirectory, manifestFile, secretsDirectory } = POD_LAYOUT;
  const manifest = manifestSchema.parse(JSON.parse(readFileSync(`${jobDirectory}/${manifestFile}`, 'utf8')));
  const { name, namespace = 'default' } = manifest.metadata;
  const shared = processRuntime();
  const runtime = { ...shared, log: shared.log.child({ job: `${namespace}/${name}`, worker: index }) };

  // As process 1, Node would ignore a signal that came before its handler.
  const signalled = new Promise((resolve) => process.once('SIGTERM', resolve).once('SIGINT', resolve));
  const configMaps = new KubeConfigMapStore(api, { namespace, name });
  const options = { manifest, index, holder: pod, configMaps, finish, secretsDirectory, processors, env };
  const { worker, close } = await assembleWorker(options, runtime);
  const source = { stats: () => worker.stats(), clock: runtime.clock };
  const registry = workerMetrics(source, { namespace, name, index });
  const stopServing = await serveMetrics(metricsPort, registry, workerProbes(source));
  try {
    const running = worker.run();
    void signalled.then(() => worker.stop());
    const exitReason = await running;
    runtime.log.info('Ended', { exitReason });
    return EXIT_CODES[exitReason];
  } finally {
    ending.abort();
    stopServing();
    close();
  }
}
