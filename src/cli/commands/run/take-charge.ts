import type { DirectoryStore } from '../../../checkpoint/directory-store.ts';
import type { ConfigMapData, ConfigMapId } from '../../../checkpoint/configmap-store.ts';
import { CHECKPOINT, GENERATION, HOLDER, REPORT, REQUEST } from '../../../checkpoint/configmap-entries.ts';
import { nextRequest, type Observed, reasonToOpen } from '../../../operator/generation-policy.ts';
import { keepsChanging } from '../../../checkpoint/worker-configmap.ts';
import { randomText, type Runtime } from '../../../platform/runtime.ts';

const MAX_CONFLICTS = 100;

/** Does the operator's part for one local worker, which fences any earlier run on this directory. */
export async function takeCharge(
  store: DirectoryStore,
  { holder, resetToken }: { holder: string; resetToken: string | undefined },
  { clock, random }: Runtime,
): Promise<void> {
  const observed = await observe(store);
  const wanted = { cluster: observed.request?.cluster ?? randomText(random, 8), workers: 1, resetToken };
  if (reasonToOpen(observed, wanted) !== undefined) {
    const request = nextRequest(observed, wanted, { id: randomText(random, 12), atMs: clock.now() });
    if (observed.workers[0]) await update(store, 0, { [HOLDER]: '' });
    await update(store, 'job', REQUEST.write(request));
  }
  await update(store, 0, { [HOLDER]: holder });
}

async function observe(store: DirectoryStore): Promise<Observed> {
  const job = (await store.read('job'))?.data;
  const worker = (await store.read(0))?.data;
  const hasPlan = GENERATION.read(job, store.nameOf('job'))?.planned === true;
  return {
    request: REQUEST.read(job, store.nameOf('job')),
    workers: [worker && { report: REPORT.read(worker, store.nameOf(0)) }],
    hasRun: hasPlan || CHECKPOINT.read(worker, store.nameOf(0))?.record !== undefined,
  };
}

async function update(store: DirectoryStore, id: ConfigMapId, entries: ConfigMapData): Promise<void> {
  await store.create(id);
  for (let conflicts = 0; conflicts < MAX_CONFLICTS; conflicts++) {
    const current = await store.read(id);
    if (current && (await store.replace(id, current, { ...current.data, ...entries })) !== 'conflict') return;
  }
  throw keepsChanging(store.nameOf(id));
}
