import { KEEP_OPEN } from '../simulation/scenario.ts';
import { World } from '../simulation/world.ts';
import { rowsOf } from './lake.ts';
import { MemoryRegistry } from './registry.ts';

export const REGISTRY = { url: 'http://registry.invalid' };

/** A simulated job on records of the test's own making, so the test judges the files, and not the checker. */
export class LakeWorld extends World {
  checker = { before: () => undefined, after: () => undefined };
  registry = new MemoryRegistry();

  constructor(spec, options = {}) {
    super({ ...options, spec: { ...KEEP_OPEN, ...spec } });
  }

  /** An object is sent as JSON. Options: partition, timestampMs, key, headers. */
  send(value, { partition = 0, timestampMs = this.clock.now(), ...rest } = {}) {
    const isRaw = value === null || typeof value === 'string' || Buffer.isBuffer(value);
    const bytes = isRaw ? value : JSON.stringify(value);
    this.topics.append(
      this.topics.logs.get(`clicks/${partition}`),
      bytes === null ? null : Buffer.from(bytes),
      timestampMs,
      rest,
    );
  }

  /** Publishes all that was sent, by letting the job complete. */
  async complete() {
    this.cluster.apply({ source: { kafka: { ...this.cluster.spec.source.kafka, stopAt: 'latest' } } });
    const { cluster } = this;
    const isDone = (pod) => pod.job === cluster.job && pod.exitReason === 'complete';
    await this.until(() => cluster.pods.length > 0 && cluster.pods.every(isDone));
  }

  keys(pattern = /./) {
    return [...this.store.objects.keys()]
      .filter((key) => !key.includes('_oss-sink/') && pattern.test(key))
      .sort();
  }

  get dataKeys() {
    return this.keys().filter((key) => !/\/[_.]/.test(key));
  }

  bodyOf(key) {
    return this.store.objects.get(key).body;
  }

  async rows(keys = this.dataKeys) {
    return (await Promise.all(keys.map((key) => rowsOf(key, this.bodyOf(key))))).flat();
  }

  async ids(keys) {
    return (await this.rows(keys)).map(({ id }) => Number(id)).sort((left, right) => left - right);
  }

  errors() {
    return this.rows(this.keys(/\/_errors\//));
  }
}
