import { z } from 'zod';
import {
  CHECKPOINT,
  type Entry,
  GENERATION,
  type Generation,
  HOLDER,
  REPORT,
  type Report,
  REQUEST,
  type Request,
} from '../checkpoint/configmap-entries.ts';
import { configMapName } from '../job/names.ts';
import { MAX_WORKERS } from '../job/schema.ts';
import type { ConfigMap, Pod } from '../kube/resources.ts';
import { Stall } from '../platform/errors.ts';
import { ANNOTATION, readAnnotation } from './marks.ts';
import { podHealth, type PodHealth } from './pod-health.ts';

const assignmentSchema = z.object({
  spec: z.string(),
  pod: z.string(),
  jobGeneration: z.int(),
  finish: z.boolean(),
  atMs: z.int(),
  /** How many pods in a row failed before this one, and how the last did. */
  failures: z.int(),
  lastTrouble: z.string().optional(),
});

/** Written with the holder, since it must outlast the pod. */
export type Assignment = z.output<typeof assignmentSchema>;

export interface WorkerView {
  readonly index: number;
  readonly document: ConfigMap;
  readonly holder: string | undefined;
  readonly assignment: Assignment | undefined;
  /** The holder's. */
  readonly pod: Pod | undefined;
  readonly health: PodHealth;
  /** Perhaps from an earlier pod. */
  readonly lastReport: Report | undefined;
  /** From the holder, and not about an earlier request. */
  readonly report: Report | undefined;
}

/** What the cluster shows of one job. */
export interface JobView {
  readonly document: ConfigMap | undefined;
  readonly request: Request | undefined;
  /** Worker 0's answer to that very request. */
  readonly answer: Generation | undefined;
  /** By index, with undefined where the document is missing. */
  readonly workers: readonly (WorkerView | undefined)[];
  readonly pods: readonly Pod[];
  readonly hasRun: boolean;
}

export interface Children {
  readonly configMaps: readonly ConfigMap[];
  readonly pods: readonly Pod[];
}

/** Throws a `Stall` if a later release wrote the request. */
export function viewOf(jobName: string, { configMaps, pods }: Children, nowMs: number): JobView {
  const byName = new Map(configMaps.map((configMap) => [configMap.metadata.name, configMap]));
  const document = byName.get(configMapName(jobName, 'job'));
  const request = readEntry(REQUEST, document, 'StateDamaged');
  const generation = readEntry(GENERATION, document);
  const workers = Array.from({ length: slotCount(jobName, configMaps) }, (_, index) => {
    const found = byName.get(configMapName(jobName, index));
    return found && workerView(index, found, { request, pods, nowMs });
  });
  const hasCheckpoint = configMaps.some(({ data }) => data?.[CHECKPOINT.key] !== undefined);
  return {
    document,
    request,
    answer: generation?.request === request?.id ? generation : undefined,
    workers,
    pods,
    hasRun: hasCheckpoint || request?.hasRun === true,
  };
}

/** Those that the request asks for and that have a document. */
export function activeWorkers({ workers, request }: JobView): WorkerView[] {
  return workers.slice(0, request?.workers ?? 0).filter((worker) => worker !== undefined);
}

function slotCount(jobName: string, configMaps: readonly ConfigMap[]): number {
  const counts = configMaps.map(({ metadata: { name } }) => {
    const index = Number(/\d+$/.exec(name)?.[0]);
    return index < MAX_WORKERS && name === configMapName(jobName, index) ? index + 1 : 0;
  });
  return Math.max(0, ...counts);
}

function workerView(
  index: number,
  document: ConfigMap,
  { request, pods, nowMs }: { request: Request | undefined; pods: readonly Pod[]; nowMs: number },
): WorkerView {
  const holder = document.data?.[HOLDER];
  const pod = pods.find(({ metadata }) => metadata.name === holder);
  const lastReport = readEntry(REPORT, document);
  const isCurrent = lastReport?.pod === holder && (lastReport?.request ?? request?.id) === request?.id;
  return {
    index,
    document,
    holder,
    assignment: readAnnotation(document, ANNOTATION.assignment, assignmentSchema),
    pod,
    health: podHealth(pod, nowMs),
    lastReport,
    report: isCurrent ? lastReport : undefined,
  };
}

/** An entry that cannot be read counts as absent: for any reason, or only for `forgiven`. */
function readEntry<Value>(
  entry: Entry<Value>,
  document: ConfigMap | undefined,
  forgiven?: Stall['reason'],
): Value | undefined {
  try {
    return document && entry.read(document.data, `ConfigMap ${document.metadata.name}`);
  } catch (error) {
    if (error instanceof Stall && (forgiven ?? error.reason) === error.reason) return undefined;
    throw error;
  }
}
