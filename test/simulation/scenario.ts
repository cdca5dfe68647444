import { CHECKPOINT } from '../../src/checkpoint/configmap-entries.ts';
import { World } from './world.ts';

/** Files that stay open until a test closes them. */
export const KEEP_OPEN = { rolling: { maxSize: '1Gi', maxAge: '100d', maxIdle: '100d' } };
export const ROLL_SOON = { rolling: { maxSize: '1Gi', maxAge: '3s', maxIdle: '1s' } };

export const kafkaWith = (fields) => ({
  source: { kafka: { brokers: ['memory:9092'], topicPattern: '.*', ...fields } },
});

/** `withOpenFile` first produces enough records to fill parts, and then a few that stay in the tail. */
const [RECORDS_IN_PARTS, RECORDS_IN_TAIL] = [25, 2];
export const OPEN_RECORDS = RECORDS_IN_PARTS + RECORDS_IN_TAIL;

/** A job that has checkpointed a file with stored parts and a tail. */
export async function withOpenFile(options = {}) {
  const world = new World({ ...options, spec: { ...KEEP_OPEN, ...options.spec } });
  world.produce(RECORDS_IN_PARTS);
  await world.saved();
  world.produce(RECORDS_IN_TAIL);
  await world.saved();
  return world;
}

/** Lets the open files close, in new pods, and checks that every record is published once. */
export async function rollAndSettle(world) {
  world.cluster.apply(ROLL_SOON);
  await world.settle();
}

export function stateOf(world, index = 0) {
  return CHECKPOINT.read(world.cluster.configMaps.dataOf(index), '')?.record?.state;
}

export const logOf = (world, name = 'clicks/0') => world.topics.logs.get(name);

export const linesSaying = (world, message) => world.lines.filter((line) => line.message === message);

export const logKeys = (world, part = '') =>
  [...world.store.objects.keys()].filter((key) => key.includes('_oss-sink/') && key.includes(part)).sort();

/** Ends the job's pods with no last checkpoint, and starts none until the returned function is called. */
export function takeDown(world) {
  world.cluster.isSuspended = true;
  for (const pod of world.cluster.pods) pod.crash();
  return () => void (world.cluster.isSuspended = false);
}

/** Kills the job's pods. The operator starts new ones once time passes. */
export function crashPods(world) {
  for (const pod of world.cluster.pods) pod.crash();
}

export const isCheckpointPut = ({ operation, args }) => operation === 'put' && args[0].includes('.record.');
