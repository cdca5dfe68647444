import { createHash } from 'node:crypto';
import { linkSync, mkdirSync, rmdirSync, rmSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { hasCode } from '../errors.ts';

const NAME_REFUSED = ['EEXIST', 'ENOTDIR', 'ENAMETOOLONG', 'EINVAL', 'EILSEQ'];

/**
 * Shows finished objects to people as hard links: `objects/<key>`, or `odd-keys/<SHA-256 of the key>`
 * where the key is no plain path or the name is taken. The server never reads through them.
 */
export class FileView {
  readonly #objectsDir: string;
  readonly #oddKeysDir: string;
  readonly #shown = new Map<string, string>();

  constructor(bucketDir: string) {
    this.#objectsDir = join(bucketDir, 'objects');
    this.#oddKeysDir = join(bucketDir, 'odd-keys');
    mkdirSync(this.#objectsDir, { recursive: true });
    rmSync(this.#oddKeysDir, { recursive: true, force: true });
  }

  show(key: string, source: string): void {
    const plain = join(this.#objectsDir, key);
    if (isPlainPath(key) && tryLink(source, plain)) {
      this.#shown.set(key, plain);
      return;
    }
    const odd = join(this.#oddKeysDir, createHash('sha256').update(key).digest('hex'));
    if (tryLink(source, odd)) this.#shown.set(key, odd);
  }

  hide(key: string): void {
    const path = this.#shown.get(key);
    if (path === undefined) return;
    this.#shown.delete(key);
    rmSync(path, { force: true });
    let dir = dirname(path);
    while (dir.length > this.#objectsDir.length && removeIfEmpty(dir)) dir = dirname(dir);
  }
}

function isPlainPath(key: string): boolean {
  return key
    .split('/')
    .every((segment) => !/^\.{0,2}$|[\\\p{Cc}]/u.test(segment) && Buffer.byteLength(segment) <= 255);
}

function tryLink(source: string, path: string): boolean {
  try {
    mkdirSync(dirname(path), { recursive: true });
    const standing = statSync(path, { throwIfNoEntry: false });
    // After a restart the link is already there, unless the directory was copied, which turns it into a separate file.
    if (standing?.ino === statSync(source).ino) return true;
    if (standing?.isFile() && standing.nlink === 1) rmSync(path);
    linkSync(source, path);
    return true;
  } catch (error) {
    if (hasCode(error, ...NAME_REFUSED)) return false;
    throw error;
  }
}

function removeIfEmpty(dir: string): boolean {
  try {
    rmdirSync(dir);
    return true;
  } catch (error) {
    if (hasCode(error, 'ENOTEMPTY', 'EEXIST', 'ENOENT')) return false;
    throw error;
  }
}
