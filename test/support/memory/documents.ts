import type { DocumentStore } from '../../../src/checkpoint/document-store.ts';

/** ConfigMaps in memory. Each call takes effect before it returns its promise. */
export class MemoryDocuments implements DocumentStore {
  documents = new Map();
  writes = 0;

  nameOf(slot) {
    return `ConfigMap ${slot}`;
  }

  async read(slot) {
    return this.documents.get(slot);
  }

  async replace(slot, current, data) {
    return this.documents.get(slot)?.version === current.version ? this.set(slot, data) : 'conflict';
  }

  /** Creates or overwrites, as the operator or a restore does. */
  set(slot, data) {
    const document = { data, version: String(++this.writes) };
    this.documents.set(slot, document);
    return document;
  }

  dataOf(slot) {
    return this.documents.get(slot)?.data;
  }
}
