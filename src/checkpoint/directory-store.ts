import { randomUUID } from 'node:crypto';
import { link, mkdir, readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import { codeOf, messageOf, Stall, Transient, unless } from '../platform/errors.ts';
import type {
  ConfigMapData,
  ConfigMapStore,
  ConfigMapId,
  StoredConfigMap,
  WriteResult,
} from './configmap-store.ts';
import { fromStoredJson, toStoredJson } from './stored-json.ts';

const fileSchema = z.object({ data: z.record(z.string(), z.string()) });

/**
 * Keeps ConfigMaps as files, for running without a cluster. Each version is a new file, made by a hard link, which
 * fails if the name exists. That is a compare-and-swap with no lock that a paused or killed process could hold.
 */
export class DirectoryStore implements ConfigMapStore {
  readonly #directory: string;

  constructor(directory: string) {
    this.#directory = directory;
  }

  nameOf(id: ConfigMapId): string {
    return join(this.#directory, `${stem(id)}.*.json`);
  }

  read(id: ConfigMapId): Promise<StoredConfigMap | undefined> {
    return this.#guarded(async () => {
      for (let attempt = 0; attempt < 10; attempt++) {
        const version = (await this.#versions(id)).at(-1);
        if (version === undefined) return undefined;
        const path = this.#path(id, version);
        const json = await unless(['ENOENT'], readFile(path, 'utf8'));
        if (json === undefined) continue;
        const origin = { name: path, remedy: 'Delete it: the job then recovers from the log in the bucket.' };
        return { data: fromStoredJson(fileSchema, json, origin).data, version: String(version) };
      }
      throw new Transient({
        reason: 'StateUnavailable',
        problem: `${this.nameOf(id)} keeps changing while it is read.`,
        remedy: 'Stop the other process that uses this directory.',
      });
    });
  }

  replace(id: ConfigMapId, current: StoredConfigMap, data: ConfigMapData): Promise<WriteResult> {
    return this.#guarded(async () => {
      if (String((await this.#versions(id)).at(-1)) !== current.version) return 'conflict';
      return this.#write(id, Number(current.version) + 1, data);
    });
  }

  /** Makes an empty ConfigMap, unless there is one. */
  create(id: ConfigMapId): Promise<void> {
    return this.#guarded(async () => {
      await mkdir(this.#directory, { recursive: true });
      if ((await this.#versions(id)).length === 0) await this.#write(id, 1, {});
    });
  }

  async #write(id: ConfigMapId, version: number, data: ConfigMapData): Promise<WriteResult> {
    const temporary = join(this.#directory, `.${randomUUID()}.tmp`);
    try {
      await writeFile(temporary, toStoredJson(fileSchema, { data }, { indent: 2 }), { flush: true });
      const linked = link(temporary, this.#path(id, version)).then(() => true);
      if (!(await unless(['EEXIST'], linked))) return 'conflict';
    } finally {
      await rm(temporary, { force: true });
    }
    // After a long pause the name may have been free only because that version was outdated and deleted.
    const versions = await this.#versions(id);
    await Promise.all(versions.slice(0, -1).map((old) => rm(this.#path(id, old), { force: true })));
    return versions.at(-1) === version ? { data, version: String(version) } : 'conflict';
  }

  async #versions(id: ConfigMapId): Promise<number[]> {
    const names = (await unless(['ENOENT'], readdir(this.#directory))) ?? [];
    const pattern = new RegExp(`^${stem(id)}\\.(\\d+)\\.json$`);
    return names
      .flatMap((name) => pattern.exec(name)?.slice(1).map(Number) ?? [])
      .sort((left, right) => left - right);
  }

  #path(id: ConfigMapId, version: number): string {
    return join(this.#directory, `${stem(id)}.${version}.json`);
  }

  async #guarded<Result>(action: () => Promise<Result>): Promise<Result> {
    try {
      return await action();
    } catch (cause) {
      if (codeOf(cause) === undefined) throw cause;
      throw new Stall({
        reason: 'StateUnavailable',
        problem: `The state directory cannot be used: ${messageOf(cause)}.`,
        remedy: 'Give --state a writable directory with free space, on a file system that has hard links.',
        cause,
      });
    }
  }
}

function stem(id: ConfigMapId): string {
  return id === 'job' ? id : `worker-${id}`;
}
