import type { z } from 'zod';
import { JOB_LABEL } from '../job/names.ts';
import { GROUP } from '../job/schema.ts';
import type { KubeObject } from '../kube/resources.ts';

export const MANAGED_BY = { 'app.kubernetes.io/managed-by': 'oss-sink-operator' };
export const MANAGED_SELECTOR = [
  JOB_LABEL,
  ...Object.entries(MANAGED_BY).map((pair) => pair.join('=')),
].join();

/** The operator keeps in these annotations what it must know after a restart. */
export const ANNOTATION = {
  /** Every object that the operator creates has the job's full name here, since the name may be too long for a label. */
  jobName: `${GROUP}/job-name`,
  /** Every such object has this too. It tells the job from an earlier one with the same name and another path. */
  logId: `${GROUP}/log-id`,
  /** The Role keeps a copy of the job here, so that the open files can be finished after the job is deleted. */
  lastSeen: `${GROUP}/last-seen`,
  /** The job's ConfigMap keeps a RunningTwice stall here. */
  runningTwice: `${GROUP}/running-twice`,
  /** A worker's ConfigMap says here what its holder was started for. */
  assignment: `${GROUP}/assignment`,
  /** A pod has the manifest that it runs here. */
  manifest: `${GROUP}/manifest`,
} as const;

/** Parses a JSON annotation. Returns undefined if it is absent or does not fit the schema. */
export function readAnnotation<Value>(
  item: KubeObject | undefined,
  name: string,
  schema: z.ZodType<Value>,
): Value | undefined {
  const json = item?.metadata.annotations?.[name];
  if (json === undefined) return undefined;
  try {
    return schema.safeParse(JSON.parse(json)).data;
  } catch {
    return undefined;
  }
}
