import { configMapName } from '../job/names.ts';
import type { KubeApi } from '../kube/api.ts';
import { hasStatus } from '../kube/http.ts';
import { CONFIG_MAPS, type ConfigMap } from '../kube/resources.ts';
import { messageOf, Stall, Transient } from '../platform/errors.ts';
import type { ConfigMapData, ConfigMapStore, ConfigMapId, StoredConfigMap } from './configmap-store.ts';

/** A job's configMaps as ConfigMaps. It needs only the rights to get and update them. */
export class KubeConfigMapStore implements ConfigMapStore {
  readonly #api: KubeApi;
  readonly #job: { readonly namespace: string; readonly name: string };
  /** An update replaces the whole object, so it must send back the labels and owners that it read. */
  readonly #latest = new Map<ConfigMapId, ConfigMap>();

  constructor(api: KubeApi, job: { readonly namespace: string; readonly name: string }) {
    this.#api = api;
    this.#job = job;
  }

  async read(slot: ConfigMapId): Promise<StoredConfigMap | undefined> {
    try {
      const configMap = await this.#fetch(slot);
      return configMap && this.#keep(slot, configMap);
    } catch (error) {
      throw this.#unavailable(slot, error);
    }
  }

  async replace(
    slot: ConfigMapId,
    current: StoredConfigMap,
    data: ConfigMapData,
  ): Promise<StoredConfigMap | 'conflict'> {
    const isCurrent = (known?: ConfigMap): boolean => known?.metadata.resourceVersion === current.version;
    try {
      const base = isCurrent(this.#latest.get(slot)) ? this.#latest.get(slot) : await this.#fetch(slot);
      if (!base || !isCurrent(base)) return 'conflict';
      return this.#keep(slot, await this.#api.replace(CONFIG_MAPS, { ...base, data }));
    } catch (error) {
      if (hasStatus(error, 404, 409)) return 'conflict';
      throw this.#unavailable(slot, error);
    }
  }

  nameOf(slot: ConfigMapId): string {
    return `ConfigMap ${configMapName(this.#job.name, slot)}`;
  }

  #fetch(slot: ConfigMapId): Promise<ConfigMap | undefined> {
    const { namespace, name } = this.#job;
    return this.#api.get(CONFIG_MAPS, { namespace, name: configMapName(name, slot) });
  }

  #keep(slot: ConfigMapId, { metadata, data = {}, binaryData }: ConfigMap): StoredConfigMap {
    this.#latest.set(slot, { metadata: { ...metadata, managedFields: undefined }, binaryData });
    return { data, version: metadata.resourceVersion ?? '' };
  }

  #unavailable(slot: ConfigMapId, cause: unknown): Stall {
    const problem = `Cannot use ${this.nameOf(slot)}: ${messageOf(cause)}.`;
    const details = { reason: 'StateUnavailable', problem, cause } as const;
    if (hasStatus(cause, 400, 413, 422)) {
      return new Stall({ ...details, remedy: 'Check the admission policies that apply to ConfigMaps.' });
    }
    return new Transient({ ...details, remedy: remedyIfLasting(cause) });
  }
}

// A new Role takes a moment to reach every API server, so a denial too may pass.
function remedyIfLasting(cause: unknown): string {
  if (hasStatus(cause, 401)) return 'Delete the pod: its token is void if its service account was made anew.';
  if (hasStatus(cause, 403))
    return "Check that the operator is running, since it keeps the job's Role and RoleBinding.";
  if (hasStatus(cause, 429)) return 'The API server is overloaded. Lengthen spec.checkpoint.interval.';
  return 'Check that the pod can reach the Kubernetes API server.';
}
