import { createHash } from 'node:crypto';
import { GROUP } from './schema.ts';

export const PLURAL = 'osssinkjobs';
export const JOB_LABEL = `${GROUP}/job`;
export const WORKER_LABEL = `${GROUP}/worker`;

const MAX_LABEL_LENGTH = 63;
// A pod's name is its host name, so this leaves room in 63 characters for "-worker-255-" and a random suffix.
const MAX_STEM_LENGTH = 45;
const DIGEST_LENGTH = 10;

export function digest(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, DIGEST_LENGTH);
}

/**
 * Returns the value of `JOB_LABEL`. A shortened name gets an underscore, which no job's name has, so it cannot
 * equal one.
 */
export function jobLabel(jobName: string): string {
  return jobName.length <= MAX_LABEL_LENGTH ? jobName : shortened(jobName, MAX_LABEL_LENGTH, '_');
}

export function configMapName(jobName: string, slot: 'job' | number): string {
  return slot === 'job' ? `${stem(jobName)}-job` : `${stem(jobName)}-worker-${slot}`;
}

export function podName(jobName: string, index: number, suffix: string): string {
  return `${configMapName(jobName, index)}-${suffix}`;
}

/** Returns the name that the job's Role, RoleBinding and ServiceAccount share. */
export function accessName(jobName: string): string {
  return `${stem(jobName)}-oss-sink`;
}

function stem(jobName: string): string {
  const fits = jobName.length <= MAX_STEM_LENGTH && !jobName.includes('.');
  return fits ? jobName : shortened(jobName, MAX_STEM_LENGTH, '-').replaceAll('.', '-');
}

function shortened(name: string, maxLength: number, separator: string): string {
  return `${name.slice(0, maxLength - DIGEST_LENGTH - 1)}${separator}${digest(name)}`;
}
