import { accessName, configMapName } from '../job/names.ts';
import { RBAC_GROUP, type Role, type RoleBinding, type ServiceAccount } from '../kube/resources.ts';
import { ANNOTATION } from './marks.ts';
import { childMetadata, type Owner } from './ownership.ts';
import { lastSeenAnnotation, type Subject } from './subject.ts';

/** Lets the workers use the job's own ConfigMaps and nothing else. */
export function buildRole(subject: Subject, slots: number): Role {
  const metadata = childMetadata(subject, accessName(subject.name), []);
  const workers = Array.from({ length: slots }, (_, index) => configMapName(subject.name, index));
  const resourceNames = [configMapName(subject.name, 'job'), ...workers];
  return {
    metadata: {
      ...metadata,
      annotations: { ...metadata.annotations, [ANNOTATION.lastSeen]: lastSeenAnnotation(subject) },
    },
    rules: [{ apiGroups: [''], resources: ['configmaps'], resourceNames, verbs: ['get', 'update'] }],
  };
}

export function buildRoleBinding(subject: Subject, owners: Owner[]): RoleBinding {
  const name = accessName(subject.name);
  return {
    metadata: childMetadata(subject, name, owners),
    roleRef: { apiGroup: RBAC_GROUP, kind: 'Role', name },
    subjects: [{ kind: 'ServiceAccount', name: serviceAccountName(subject), namespace: subject.namespace }],
  };
}

export function buildServiceAccount(subject: Subject, owners: Owner[]): ServiceAccount {
  return { metadata: childMetadata(subject, accessName(subject.name), owners) };
}

export function serviceAccountName({ name, spec }: Subject): string {
  return spec.podTemplate?.serviceAccountName ?? accessName(name);
}
