import { mkdir, stat } from 'node:fs/promises';
import { Stall, unless } from '../../platform/errors.ts';

export interface MountOptions {
  readonly root: string;
  /** What `root` must be at the start: a directory on another device than `/`, any directory, or possibly absent. */
  readonly expects: 'volume' | 'directory' | 'nothing';
  /**
   * The sentinel path: a directory that only the job's own file system has, by
   * which it is recognized after a remount.
   */
  readonly sentinel: string;
}

export async function isOnVolume(path: string): Promise<boolean> {
  const [own, system] = await Promise.all([statIfThere(path), stat('/', { bigint: true })]);
  return own !== undefined && own.dev !== system.dev;
}

/** Notices when the root is no longer the directory that it was, as when an unmount exposes the disk below it. */
export class Mount {
  readonly #options: MountOptions;
  #identity: string | undefined;

  constructor(options: MountOptions) {
    this.#options = options;
  }

  /** Checks the mount before and after the action, since it may go in between. Only a write may create the root. */
  async guard<Result>(action: () => Promise<Result>, isWrite: boolean): Promise<Result> {
    const before = await this.#check(isWrite);
    const result = await action();
    if (before !== undefined && before !== (await this.#identify())) throw this.#missing('has gone');
    return result;
  }

  async #check(isWrite: boolean): Promise<string | undefined> {
    const { root, expects, sentinel } = this.#options;
    const mayBeAbsent = expects === 'nothing' && this.#identity === undefined;
    if (mayBeAbsent && isWrite) await mkdir(root, { recursive: true });
    const identity = await this.#identify();
    if (identity === undefined && !mayBeAbsent) throw this.#missing('does not exist');
    if (identity === this.#identity) return identity;
    if (expects === 'volume' && !(await isOnVolume(root))) throw this.#missing('has no volume mounted');
    if (this.#identity !== undefined && !(await statIfThere(sentinel))) throw this.#missing('has gone');
    return (this.#identity = identity);
  }

  async #identify(): Promise<string | undefined> {
    const found = await statIfThere(this.#options.root);
    return found && `${found.dev}:${found.ino}`;
  }

  #missing(finding: string): Stall {
    return new Stall({
      reason: 'MountMissing',
      problem: `${this.#options.root} ${finding}, and the job writes nowhere else.`,
      remedy: 'Mount it there, or correct spec.mount. A pod may have to be deleted to get its volume back.',
    });
  }
}

function statIfThere(path: string): Promise<{ dev: bigint; ino: bigint } | undefined> {
  return unless(['ENOENT'], stat(path, { bigint: true }));
}
