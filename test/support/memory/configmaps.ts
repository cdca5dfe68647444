import type { ConfigMapStore } from '../../../src/checkpoint/configmap-store.ts';

/** ConfigMaps in memory. Each call takes effect before it returns its promise. */
export class MemoryConfigMaps implements ConfigMapStore {
  configMaps = new Map();
  writes = 0;

  nameOf(id) {
    return `ConfigMap ${id}`;
  }

  async read(id) {
    return this.configMaps.get(id);
  }

  async replace(id, current, data) {
    return this.configMaps.get(id)?.version === current.version ? this.set(id, data) : 'conflict';
  }

  /** Creates or overwrites, as the operator or a restore does. */
  set(id, data) {
    const stored = { data, version: String(++this.writes) };
    this.configMaps.set(id, stored);
    return stored;
  }

  dataOf(id) {
    return this.configMaps.get(id)?.data;
  }
}
