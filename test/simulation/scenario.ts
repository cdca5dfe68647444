import { CHECKPOINT } from '../../src/checkpoint/configmap-entries.ts';
import { World } from './world.ts';

/** Files that stay open until a test closes them. */
export const KEEP_OPEN = { rolling: { maxSize: '1Gi', maxAge: '100d', maxIdle: '100d' } };
export const ROLL_SOON = { rolling: { maxSize: '1Gi', maxAge: '3s', maxIdle: '1s' } };

export const kafkaWith = (fields) => ({
  source: { kafka: { brokers: ['memory:9092'], topicPattern: '.*', ...fields } },
});

/** A job that has checkpointed a file with stored parts and a tail. */
export async function withOpenFile(options = {}) {
  const world = new World({ ...options, spec: { ...KEEP_OPEN, ...options.spec } });
  world.produce(25);
  await world.saved();
  world.produce(2);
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

export const isCheckpointPut = ({ operation, args }) => operation === 'put' && args[0].includes('.record.');
