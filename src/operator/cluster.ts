import { CHECKPOINT } from '../checkpoint/configmap-entries.ts';
import { JOB_LABEL, jobLabel } from '../job/names.ts';
import type { KubeApi } from '../kube/api.ts';
import { Collection } from '../kube/collection.ts';
import * as kinds from '../kube/resources.ts';
import type { ConfigMap, JobObject, KubeObject, Pod, Resource } from '../kube/resources.ts';
import type { Runtime } from '../platform/runtime.ts';
import { ANNOTATION, MANAGED_SELECTOR } from './marks.ts';

/** All that the operator sees. Each collection is grouped by job, under the job's key. */
export interface Cluster {
  readonly jobs: Collection<JobObject>;
  readonly pods: Collection<Pod>;
  readonly configMaps: Collection<ConfigMap>;
  readonly roles: Collection<kinds.Role>;
  readonly roleBindings: Collection<kinds.RoleBinding>;
  readonly serviceAccounts: Collection<kinds.ServiceAccount>;
}

export interface ClusterOptions {
  readonly namespace: string | undefined;
  readonly onJobChange: (key: string) => void;
  readonly onChildChange: (key: string) => void;
}

export function jobKey({ metadata }: KubeObject): string {
  return `${metadata.namespace}/${jobLabel(metadata.name)}`;
}

export function watchCluster(api: KubeApi, options: ClusterOptions, runtime: Runtime): Cluster {
  const { namespace, onJobChange, onChildChange } = options;
  const children = <Item extends KubeObject>(
    resource: Resource<Item>,
    trim?: (item: Item) => Item,
  ): Collection<Item> => {
    const scope = { namespace, labelSelector: MANAGED_SELECTOR };
    return new Collection(
      api,
      { resource, scope, groupOf: childKey, trim, onChange: onChildChange },
      runtime,
    );
  };
  const jobs = { resource: kinds.JOBS, scope: { namespace }, groupOf: jobKey, onChange: onJobChange };
  return {
    jobs: new Collection(api, { ...jobs, trim: trimJob }, runtime),
    pods: children(kinds.PODS, trimPod),
    configMaps: children(kinds.CONFIG_MAPS, trimConfigMap),
    roles: children(kinds.ROLES),
    roleBindings: children(kinds.ROLE_BINDINGS),
    serviceAccounts: children(kinds.SERVICE_ACCOUNTS),
  };
}

export function collectionsOf(cluster: Cluster): Cluster[keyof Cluster][] {
  return Object.values({ ...cluster });
}

export function childKey({ metadata }: KubeObject): string {
  return `${metadata.namespace}/${metadata.labels?.[JOB_LABEL] ?? ''}`;
}

// Only the status is ever written back, and the server takes nothing else from that write.
function trimJob(job: JobObject): JobObject {
  return { ...job, metadata: { ...job.metadata, annotations: undefined } };
}

function trimPod({ metadata, status }: Pod): Pod {
  const annotations = { ...metadata.annotations, [ANNOTATION.manifest]: '' };
  const { phase, reason, message, conditions, containerStatuses } = status ?? {};
  return {
    metadata: { ...metadata, annotations },
    status: { phase, reason, message, conditions, containerStatuses },
  };
}

// A checkpoint is most of a ConfigMap. The operator needs to know only whether there is one with a record.
function trimConfigMap(configMap: ConfigMap): ConfigMap {
  const { [CHECKPOINT.key]: checkpoint, ...data } = configMap.data ?? {};
  const hasRecord = checkpoint?.includes('"record"') === true;
  return { metadata: configMap.metadata, data: hasRecord ? { ...data, [CHECKPOINT.key]: '' } : data };
}
