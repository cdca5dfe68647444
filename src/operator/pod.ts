import type { V1Container, V1PodSpec } from '@kubernetes/client-node';
import { writesFiles } from '../job/job.ts';
import { digest, WORKER_LABEL } from '../job/names.ts';
import { METRICS_PORT, POD_LAYOUT } from '../job/pod-layout.ts';
import type { PodTemplate } from '../job/schema/pod.ts';
import type { JobSpec, Manifest } from '../job/schema.ts';
import type { Pod, Wire } from '../kube/resources.ts';
import { serviceAccountName } from './access.ts';
import { ANNOTATION } from './marks.ts';
import { jobMounts, jobVariables, type Mount, volumeOwnership } from './mounts.ts';
import { childMetadata, type Owner } from './ownership.ts';
import { manifestOf, type Subject } from './subject.ts';

/** What the administrator chooses for all workers. */
export interface WorkerSettings {
  readonly image: string;
  readonly imagePullPolicy?: string;
  readonly imagePullSecrets?: readonly string[];
  /** For a job that names neither an endpoint nor a region. */
  readonly ossEndpoint?: string;
  readonly logLevel?: string;
}

export interface PodIdentity {
  readonly name: string;
  readonly index: number;
  readonly workers: number;
  readonly finish: boolean;
  readonly owner: Owner[];
}

export const CONTAINER_NAME = 'worker';

const GRACE_SECONDS = 30;
// A call on a file holds a thread for as long as it waits, which a call on a socket does not.
const FILE_THREADS = '32';
const DEFAULT_MEMORY = '512Mi';
const DEFAULT_CPU_REQUEST = '100m';

export function buildPod(subject: Subject, settings: WorkerSettings, identity: PodIdentity): Pod {
  const { labels, annotations } = subject.spec.podTemplate ?? {};
  const own = childMetadata(subject, identity.name, identity.owner);
  const manifest = JSON.stringify(workerManifest(subject, identity.workers));
  return {
    metadata: {
      ...own,
      labels: { ...labels, ...own.labels, [WORKER_LABEL]: String(identity.index) },
      annotations: { ...annotations, ...own.annotations, [ANNOTATION.manifest]: manifest },
    },
    spec: podSpec(subject, settings, identity),
  };
}

/** `spec` changes with what a worker does, and `pod` with how it is run. */
export function podDigests(subject: Subject, settings: WorkerSettings): { spec: string; pod: string } {
  const { labels, annotations } = subject.spec.podTemplate ?? {};
  const anyWorker = podSpec(subject, settings, { index: 0, finish: false });
  return { spec: digest(workerManifest(subject, 1)), pod: digest([labels, annotations, anyWorker]) };
}

// What only the operator acts on is levelled out, so that a change to it restarts no worker.
function workerManifest(subject: Subject, workers: number): Manifest {
  const spec: JobSpec = {
    ...subject.spec,
    concurrency: { workers, uploads: subject.spec.concurrency.uploads },
    suspend: false,
    shutdown: { openFiles: 'finish', timeout: '5m' },
    podTemplate: undefined,
  };
  return manifestOf({ ...subject, spec });
}

// A file, because Kubernetes expands $(NAME) in arguments and variables, and Linux limits their size.
const MANIFEST_MOUNT: Mount = {
  path: POD_LAYOUT.jobDirectory,
  volume: {
    name: 'job',
    downwardAPI: {
      items: [
        {
          path: POD_LAYOUT.manifestFile,
          fieldRef: { fieldPath: `metadata.annotations['${ANNOTATION.manifest}']` },
        },
      ],
    },
  },
};

type Task = Pick<PodIdentity, 'index' | 'finish'>;

function podSpec(subject: Subject, settings: WorkerSettings, task: Task): Wire<V1PodSpec> {
  const template = subject.spec.podTemplate ?? {};
  const mounts = [MANIFEST_MOUNT, ...jobMounts(subject.spec)];
  const sharedSecrets = settings.imagePullSecrets?.map((name) => ({ name })) ?? [];
  return {
    nodeSelector: template.nodeSelector,
    affinity: template.affinity,
    tolerations: template.tolerations,
    topologySpreadConstraints: template.topologySpreadConstraints as V1PodSpec['topologySpreadConstraints'],
    priorityClassName: template.priorityClassName,
    imagePullSecrets: [...sharedSecrets, ...(template.imagePullSecrets ?? [])],
    serviceAccountName: serviceAccountName(subject),
    automountServiceAccountToken: true,
    enableServiceLinks: false,
    // The kubelet restarts a crashed worker even while the operator is down.
    restartPolicy: 'OnFailure',
    terminationGracePeriodSeconds: GRACE_SECONDS,
    securityContext: {
      runAsNonRoot: true,
      seccompProfile: { type: 'RuntimeDefault' },
      ...volumeOwnership(subject.spec),
    },
    volumes: mounts.map(({ volume }) => volume),
    containers: [
      {
        ...container(subject.spec, settings, task),
        resources: resources(template.resources),
        volumeMounts: mounts.map(({ volume, path, subPath, isWritable }) => ({
          name: volume.name,
          mountPath: path,
          subPath,
          readOnly: !isWritable,
        })),
      },
    ],
  };
}

function container(spec: JobSpec, settings: WorkerSettings, { index, finish }: Task): Wire<V1Container> {
  const processors = { resourceFieldRef: { resource: 'limits.cpu' } };
  const chosen = Object.entries({
    OSS_ENDPOINT: settings.ossEndpoint,
    LOG_LEVEL: settings.logLevel,
    ...jobVariables(spec),
  });
  return {
    name: CONTAINER_NAME,
    image: settings.image,
    imagePullPolicy: settings.imagePullPolicy,
    args: [
      'worker',
      `--index=${index}`,
      '--pod=$(POD_NAME)',
      '--processors=$(PROCESSORS)',
      ...(finish ? ['--finish'] : []),
    ],
    env: [
      { name: 'POD_NAME', valueFrom: { fieldRef: { fieldPath: 'metadata.name' } } },
      { name: 'PROCESSORS', valueFrom: processors },
      {
        name: 'UV_THREADPOOL_SIZE',
        ...(writesFiles(spec) ? { value: FILE_THREADS } : { valueFrom: processors }),
      },
      ...chosen.flatMap(([name, value]) =>
        value ? [{ name, value: value.replaceAll('$', () => '$$') }] : [],
      ),
    ],
    ports: [{ name: 'metrics', containerPort: METRICS_PORT }],
    readinessProbe: { httpGet: { path: '/readyz', port: 'metrics' }, periodSeconds: 5, timeoutSeconds: 5 },
    livenessProbe: { httpGet: { path: '/healthz', port: 'metrics' }, timeoutSeconds: 5, failureThreshold: 6 },
    securityContext: {
      allowPrivilegeEscalation: false,
      readOnlyRootFilesystem: true,
      capabilities: { drop: ['ALL'] },
    },
  };
}

// A default never stands beside a value of the user's, which it could contradict.
function resources({ requests = {}, limits = {} }: PodTemplate['resources'] = {}): Wire<
  V1Container['resources']
> {
  const asText = (amounts: object): Record<string, string> =>
    Object.fromEntries(Object.entries(amounts).map(([name, amount]) => [name, String(amount)]));
  return {
    requests: asText({ ...(limits.cpu === undefined && { cpu: DEFAULT_CPU_REQUEST }), ...requests }),
    limits: asText({ memory: requests.memory ?? DEFAULT_MEMORY, ...limits }),
  };
}
