import { configMapName } from '../../job/names.ts';
import type { Collection } from '../../kube/collection.ts';
import type { ConfigMap, KubeObject } from '../../kube/resources.ts';
import { buildRole, buildRoleBinding, buildServiceAccount } from '../access.ts';
import { belongsTo, childMetadata, ensure, ownersOf, wasMadeFor } from '../ownership.ts';
import { look, type Pass, type PassWithRole } from '../pass.ts';

/** Gives `workers` workers their rights. Worker 0 also reads the documents of the generation before. */
export async function ensureAccess(pass: Pass, workers: number): Promise<PassWithRole> {
  const { cluster, subject } = pass;
  const view = look(pass);
  const slots = Math.max(workers, view.workers.length, view.request?.slots ?? 0);
  const role = await ensure(cluster.roles, subject, buildRole(subject, slots));
  const owners = ownersOf(subject, role);
  if (subject.spec.podTemplate?.serviceAccountName === undefined) {
    await ensure(cluster.serviceAccounts, subject, buildServiceAccount(subject, owners));
  }
  await ensure(cluster.roleBindings, subject, buildRoleBinding(subject, owners));
  return { ...pass, role };
}

export function ensureDocument(
  { cluster, subject, role }: PassWithRole,
  slot: 'job' | number,
): Promise<ConfigMap> {
  const metadata = childMetadata(subject, configMapName(subject.name, slot), ownersOf(subject, role));
  return ensure(cluster.configMaps, subject, { metadata });
}

/** After a restore, or when the job was re-created, the documents have no owner or a former one. */
export async function adoptDocuments(pass: PassWithRole): Promise<void> {
  await ensureDocument(pass, 'job');
  for (const worker of look(pass).workers) if (worker) await ensureDocument(pass, worker.index);
}

/** Until the plan stands, a surplus document may hold the only copy of a checkpoint. */
export async function removeSurplusDocuments(pass: Pass): Promise<void> {
  const { request, answer, workers } = look(pass);
  if (!request || !answer?.planned) return;
  for (const worker of workers.slice(request.workers)) {
    if (worker) await pass.cluster.configMaps.delete(worker.document);
  }
}

/** What an earlier job of this name left behind speaks of another log, and must not reach our workers. */
export function removeLeftovers(pass: Pass): Promise<void> {
  const { subject } = pass;
  return removeChildren(pass, (item) => wasMadeFor(item, subject.name) && !belongsTo(item, subject));
}

/** The Role goes last, since it is what reminds the operator of a deleted job. */
export async function removeChildren(
  { cluster, subject }: Pass,
  isDoomed: (item: KubeObject) => boolean,
): Promise<void> {
  const removeFrom = async <Item extends KubeObject>(collection: Collection<Item>): Promise<void> => {
    for (const item of collection.group(subject.key)) {
      if (isDoomed(item) && item.metadata.deletionTimestamp === undefined) await collection.delete(item);
    }
  };
  await removeFrom(cluster.pods);
  await removeFrom(cluster.configMaps);
  await removeFrom(cluster.roleBindings);
  await removeFrom(cluster.serviceAccounts);
  await removeFrom(cluster.roles);
}
