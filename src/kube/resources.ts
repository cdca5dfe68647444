import type {
  CoreV1Event,
  V1ConfigMap,
  V1Lease,
  V1ObjectMeta,
  V1Pod,
  V1Role,
  V1RoleBinding,
  V1ServiceAccount,
} from '@kubernetes/client-node';
import { PLURAL } from '../job/names.ts';
import { GROUP, KIND, VERSION } from '../job/schema.ts';
import type { JobStatus } from '../job/schema/status.ts';

/** Turns one of client-node's model types into its JSON form, in which a time is a string. */
export type Wire<Model> = Model extends Date
  ? string
  : Model extends object
    ? { [Key in keyof Model]: Wire<Model[Key]> }
    : Model;

export type Metadata = Wire<V1ObjectMeta> & { name: string; namespace: string };

export interface KubeObject {
  metadata: Metadata;
}

type Named<Model> = Omit<Wire<Model>, 'metadata'> & KubeObject;

export type ConfigMap = Named<V1ConfigMap>;
export type Event = Named<CoreV1Event>;
export type Lease = Named<V1Lease>;
export type Pod = Named<V1Pod>;
export type Role = Named<V1Role>;
export type RoleBinding = Named<V1RoleBinding>;
export type ServiceAccount = Named<V1ServiceAccount>;

export interface JobObject extends KubeObject {
  /** The spec is unknown, because it has not yet been checked against this release's schema. */
  spec: unknown;
  status?: JobStatus;
}

export interface Resource<Item extends KubeObject> {
  readonly apiVersion: string;
  readonly kind: string;
  readonly plural: string;
  /** This is never set. It only carries the item's type. */
  readonly item?: Item;
}

function resource<Item extends KubeObject>(apiVersion: string, kind: string): Resource<Item> {
  return { apiVersion, kind, plural: `${kind.toLowerCase()}s` };
}

export const RBAC_GROUP = 'rbac.authorization.k8s.io';

export const CONFIG_MAPS = resource<ConfigMap>('v1', 'ConfigMap');
export const EVENTS = resource<Event>('v1', 'Event');
export const LEASES = resource<Lease>('coordination.k8s.io/v1', 'Lease');
export const PODS = resource<Pod>('v1', 'Pod');
export const ROLES = resource<Role>(`${RBAC_GROUP}/v1`, 'Role');
export const ROLE_BINDINGS = resource<RoleBinding>(`${RBAC_GROUP}/v1`, 'RoleBinding');
export const SERVICE_ACCOUNTS = resource<ServiceAccount>('v1', 'ServiceAccount');
export const JOBS: Resource<JobObject> = { apiVersion: `${GROUP}/${VERSION}`, kind: KIND, plural: PLURAL };
