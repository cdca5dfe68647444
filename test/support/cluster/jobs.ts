import { expect } from 'vitest';
import { configMapName, jobLabel } from '../../../src/job/names.ts';
import { CONFIG_MAPS, EVENTS, JOBS, PODS } from '../../../src/kube/resources.ts';
import { until } from '../until.ts';
import { linesOf } from '../read-file.ts';
import { admin, kubectl, list } from './bed.ts';

export const WAIT_MS = 90_000;

/** Returns the status that kstatus would compute, which is what Flux and Helm wait for. */
export function kstatusOf({ metadata, status }) {
  const holds = (type) => status?.conditions?.some((each) => each.type === type && each.status === 'True');
  if (status?.observedGeneration !== undefined && status.observedGeneration !== metadata.generation)
    return 'InProgress';
  if (holds('Reconciling')) return 'InProgress';
  if (holds('Stalled')) return 'Failed';
  return holds('Ready') || !status?.conditions ? 'Current' : 'InProgress';
}

/** Returns helpers that handle one job as a user would. */
export function jobHandle(namespace, name, spec, metadata = {}) {
  const address = { namespace, name };
  const selector = `oss-sink.io/job=${jobLabel(name)}`;
  const manifest = {
    apiVersion: JOBS.apiVersion,
    kind: JOBS.kind,
    metadata: { ...metadata, ...address },
    spec,
  };
  const job = {
    name,
    manifest,
    selector,
    apply: () => kubectl('apply -f -', manifest),
    get: () => admin.get(JOBS, address),
    change: (changes) => admin.patch(JOBS, address, { spec: changes }),
    delete: (cascade = 'background') =>
      kubectl(`delete osj ${name} -n ${namespace} --cascade=${cascade} --timeout 60s`),
    pods: async () =>
      (await list(PODS, namespace, selector)).filter((pod) => !pod.metadata.deletionTimestamp),
    podNames: async () => (await job.pods()).map((pod) => pod.metadata.name),
    configMaps: () => list(CONFIG_MAPS, namespace, selector),
    configMap: (slot) => admin.get(CONFIG_MAPS, { namespace, name: configMapName(name, slot) }),
    entry: async (slot, key) => JSON.parse((await job.configMap(slot))?.data?.[`${key}.json`] ?? 'null'),
    events: async () =>
      (await list(EVENTS, namespace)).filter(({ involvedObject }) => involvedObject.name === name),

    /** Waits for the Ready condition to have this reason for the current spec, and gives the condition. */
    async reaches(reason, holds = () => true) {
      const probe = async () => {
        const { metadata, status } = await job.get();
        const ready = status.conditions?.find(({ type }) => type === 'Ready');
        if (status.observedGeneration === metadata.generation && ready.reason === reason && holds(status))
          return ready;
        throw new Error(JSON.stringify(status));
      };
      return until(`${name} to be ${reason}`, probe, WAIT_MS);
    },
    /** Waits until each worker's holder has saved a checkpoint with an open file. */
    hasOpenFiles: (workers = 1) =>
      until(
        `${name} to have open files`,
        async () => {
          for (let index = 0; index < workers; index++) {
            const { data } = await job.configMap(index);
            const { pod, phase, progress } = JSON.parse(data['report.json']);
            if (pod !== data.holder || phase !== 'running' || !(progress.openFiles > 0)) return false;
          }
          return true;
        },
        WAIT_MS,
      ),
    isClearedAway: () =>
      until(
        `${name} to be cleared away`,
        async () => (await job.configMaps()).length + (await list(PODS, namespace, selector)).length === 0,
        WAIT_MS,
      ),
  };
  return job;
}

/** The id of every record in the published files below `prefix`, in order. */
export function publishedIds(oss, prefix) {
  const keys = oss.objects(prefix).filter((key) => !/(^|\/)[_.]/.test(key));
  const ids = keys.flatMap((key) => linesOf(key, oss.read(key)).map((line) => JSON.parse(line).id));
  return ids.sort((left, right) => left - right);
}

export function openUploads(oss, prefix) {
  return oss.openUploads().filter(({ key }) => key.startsWith(prefix));
}

/** Each of the generator's partitions is there from its start, with no gap and no repeat. Gives the count. */
export function expectGeneratedOnce(oss, prefix, partitions) {
  const ids = publishedIds(oss, prefix);
  expect(ids.length).toBeGreaterThan(0);
  for (const [partition, own] of Map.groupBy(ids, (id) => id % partitions)) {
    expect(own.find((id, offset) => id !== offset * partitions + partition)).toBeUndefined();
  }
  expect(openUploads(oss, prefix)).toEqual([]);
  return ids.length;
}

/** Returns the part of an object that a backup tool restores: no uid, no owners and no status. */
export function asRestored({ metadata: { name, namespace, labels, annotations }, data, spec, rules }) {
  return { metadata: { name, namespace, labels, annotations }, data, spec, rules };
}
