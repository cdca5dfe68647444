import { HOLDER } from '../../checkpoint/configmap-entries.ts';
import { podName } from '../../job/names.ts';
import type { Pod } from '../../kube/resources.ts';
import { randomText } from '../../platform/runtime.ts';
import { ANNOTATION } from '../marks.ts';
import { type Goal, type Move, nextMoves } from '../moves.ts';
import { ownersOf } from '../ownership.ts';
import { look, type Pass, type PassWithRole } from '../pass.ts';
import { buildPod } from '../pod.ts';
import { activeWorkers, type Assignment, type WorkerView } from '../view.ts';

const POD_SUFFIX_LENGTH = 6;

/** Takes each worker one move towards the goal. */
export async function moveWorkers(pass: PassWithRole, goal: Goal): Promise<void> {
  const view = look(pass);
  const workers =
    goal.mode === 'rest' ? view.workers.filter((worker) => worker !== undefined) : activeWorkers(view);
  for (const [worker, move] of nextMoves(workers, goal, pass.runtime.clock.now())) {
    if (move.kind === 'start') await startWorker(pass, worker, goal, move);
    else if (move.kind === 'release') await releaseWorker(pass, worker);
    else if (worker.pod) await stopPod(pass, worker.pod);
  }
  await stopStrayPods(pass);
}

/** Stops every pod and then clears every holder. False while a pod may still be making its last checkpoint. */
export async function dismissWorkers(pass: Pass): Promise<boolean> {
  for (const pod of look(pass).pods) await stopPod(pass, pod);
  const workers = look(pass).workers.filter((worker) => worker !== undefined);
  if (workers.some(({ health }) => health.state === 'stopping')) return false;
  for (const worker of workers) if (worker.holder !== undefined) await releaseWorker(pass, worker);
  return true;
}

/** Naming the new holder fences the old pod, so there is no need to wait for it. */
async function startWorker(
  pass: PassWithRole,
  worker: WorkerView,
  goal: Goal,
  { failures, because }: Move & { kind: 'start' },
): Promise<void> {
  const { cluster, subject, settings, runtime } = pass;
  const { index } = worker;
  const name = podName(subject.name, index, randomText(runtime.random, POD_SUFFIX_LENGTH));
  const { mode, ...wanted } = goal;
  const finish = mode === 'finish';
  const lastTrouble = failures > 0 ? because : undefined;
  const assignment: Assignment = { ...wanted, finish, atMs: runtime.clock.now(), failures, lastTrouble };
  // A pod that has ended may have said why in a report that the watch has yet to bring.
  const resourceVersion =
    worker.health.state === 'ended' ? worker.document.metadata.resourceVersion : undefined;
  await cluster.configMaps.patch(worker.document, {
    metadata: { resourceVersion, annotations: { [ANNOTATION.assignment]: JSON.stringify(assignment) } },
    data: { [HOLDER]: name },
  });
  // Its first owner alone, so that a pod goes with its job even when there is no operator.
  const owner = ownersOf(subject, pass.role).slice(0, 1);
  const workers = look(pass).request?.workers ?? 1;
  await cluster.pods.create(buildPod(subject, settings, { name, index, workers, finish, owner }));
  if (because !== undefined) {
    const message = `Pod ${name} replaces ${worker.holder ?? ''}, which ${because}`;
    await pass.announce(subject, { type: 'Warning', reason: 'WorkerReplaced', message });
  }
}

async function releaseWorker({ cluster }: Pass, { document }: WorkerView): Promise<void> {
  await cluster.configMaps.patch(document, { data: { [HOLDER]: null } });
}

async function stopStrayPods(pass: Pass): Promise<void> {
  const view = look(pass);
  const holders = new Set(activeWorkers(view).map(({ holder }) => holder));
  for (const pod of view.pods) if (!holders.has(pod.metadata.name)) await stopPod(pass, pod);
}

async function stopPod({ cluster }: Pass, pod: Pod): Promise<void> {
  if (pod.metadata.deletionTimestamp === undefined) await cluster.pods.delete(pod);
}
