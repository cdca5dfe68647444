import { configMapName } from '../job/names.ts';
import type { KubeApi } from '../kube/api.ts';
import { hasStatus } from '../kube/http.ts';
import { CONFIG_MAPS, type ConfigMap } from '../kube/resources.ts';
import { messageOf, Stall, Transient } from '../platform/errors.ts';
import type {
  ConfigMapData,
  ConfigMapStore,
  ConfigMapId,
  StoredConfigMap,
  WriteResult,
} from './configmap-store.ts';

/** A job's ConfigMaps in the Kubernetes API. It needs only the rights to get and update them. */
export class KubeConfigMapStore implements ConfigMapStore {
  readonly #api: KubeApi;
  readonly #job: { readonly namespace: string; readonly name: string };
  /** An update replaces the whole object, so it must send back the labels and owners that it read. */
  readonly #latest = new Map<ConfigMapId, ConfigMap>();

  constructor(api: KubeApi, job: { readonly namespace: string; readonly name: string }) {
    this.#api = api;
    this.#job = job;
  }

  async read(id: ConfigMapId): Promise<StoredConfigMap | undefined> {
    try {
      const configMap = await this.#fetch(id);
      return configMap && this.#keep(id, configMap);
    } catch (error) {
      throw this.#unavailable(id, error);
    }
  }

  async replace(id: ConfigMapId, current: StoredConfigMap, data: ConfigMapData): Promise<WriteResult> {
    const isCurrent = (known?: ConfigMap): boolean => known?.metadata.resourceVersion === current.version;
    try {
      const base = isCurrent(this.#latest.get(id)) ? this.#latest.get(id) : await this.#fetch(id);
      if (!base || !isCurrent(base)) return 'conflict';
      return this.#keep(id, await this.#api.replace(CONFIG_MAPS, { ...base, data }));
    } catch (error) {
      if (hasStatus(error, 404, 409)) return 'conflict';
      throw this.#unavailable(id, error);
    }
  }

  nameOf(id: ConfigMapId): string {
    return `ConfigMap ${configMapName(this.#job.name, id)}`;
  }

  #fetch(id: ConfigMapId): Promise<ConfigMap | undefined> {
    const { namespace, name } = this.#job;
    return this.#api.get(CONFIG_MAPS, { namespace, name: configMapName(name, id) });
  }

  #keep(id: ConfigMapId, { metadata, data = {}, binaryData }: ConfigMap): StoredConfigMap {
    this.#latest.set(id, { metadata: { ...metadata, managedFields: undefined }, binaryData });
    return { data, version: metadata.resourceVersion ?? '' };
  }

  #unavailable(id: ConfigMapId, cause: unknown): Stall {
    const problem = `Cannot use ${this.nameOf(id)}: ${messageOf(cause)}.`;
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
