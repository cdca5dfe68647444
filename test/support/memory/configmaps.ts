import type { ConfigMapStore } from '../../../src/checkpoint/configmap-store.ts';

/** ConfigMaps in memory. Each call takes effect before it returns its promise. */
export class MemoryConfigMaps implements ConfigMapStore {
  configMaps = new Map();
  writes = 0;

  nameOf(slot) {
    return `ConfigMap ${slot}`;
  }

  async read(slot) {
    return this.configMaps.get(slot);
  }

  async replace(slot, current, data) {
    return this.configMaps.get(slot)?.version === current.version ? this.set(slot, data) : 'conflict';
  }

  /** Creates or overwrites, as the operator or a restore does. */
  set(slot, data) {
    const document = { data, version: String(++this.writes) };
    this.configMaps.set(slot, document);
    return document;
  }

  dataOf(slot) {
    return this.configMaps.get(slot)?.data;
  }
}
