import { REQUEST } from '../../../src/checkpoint/configmap-entries.ts';
import { assembleWorker } from '../../../src/cli/wiring/worker.ts';
import { manifestSchema } from '../../../src/job/schema.ts';
import { MemoryConfigMaps } from '../memory/configmaps.ts';
import { testRuntime } from '../runtime.ts';

/** The same job in another cluster, which answers each fence with a new generation and never gives way. */
export function startRival({ oss }, job) {
  const manifest = manifestSchema.parse(job.manifest);
  const env = { ...oss.env, OSS_ENDPOINT: oss.endpoint };
  const configMaps = new MemoryConfigMaps();
  const stopping = Promise.withResolvers();
  let isStopping = false;
  const running = (async () => {
    for (let round = 0; !isStopping; round++) {
      const request = { id: `r${round}`, cluster: 'rival', workers: 1, slots: 1, hasRun: false, fences: [] };
      configMaps.set('job', { ...configMaps.dataOf('job'), ...REQUEST.write(request) });
      configMaps.set(0, { ...configMaps.dataOf(0), holder: 'rival' });
      const options = { manifest, index: 0, holder: 'rival', configMaps, finish: false, processors: 1, env };
      const { worker, close } = await assembleWorker(options, testRuntime());
      const ended = worker.run();
      void stopping.promise.then(() => worker.stop());
      await ended.finally(close);
    }
  })();
  const stop = () => {
    isStopping = true;
    stopping.resolve();
    return running;
  };
  return { stop, [Symbol.asyncDispose]: stop };
}
