import { existsSync, linkSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { hasCode, OssError } from '../errors.ts';
import { Bucket, INDEX_FILE } from './bucket.ts';

const BUCKET_NAME = /^[a-z0-9][a-z0-9-]{1,61}[a-z0-9]$/;

// In a container, a predecessor may have had our process id, so the lock file cannot
// tell which directories this process has open.
const openHere = new Set<string>();

/** The buckets under one directory, which one emulator uses at a time. */
export class DataDirectory {
  readonly path: string;
  readonly buckets = new Map<string, Bucket>();
  readonly #lockFile: string;

  constructor(path: string) {
    this.path = resolve(path);
    this.#lockFile = join(this.path, '.emulator.pid');
    mkdirSync(this.path, { recursive: true });
    this.#lock();
    try {
      this.#checkHardLinks();
      for (const name of readdirSync(this.path)) {
        if (BUCKET_NAME.test(name) && existsSync(join(this.path, name, INDEX_FILE))) this.ensure(name, 0);
      }
    } catch (error) {
      this.close();
      throw error;
    }
  }

  ensure(name: string, nowMs: number): Bucket {
    checkBucketName(name);
    const bucket = this.buckets.get(name) ?? new Bucket(this.path, name, nowMs);
    this.buckets.set(name, bucket);
    return bucket;
  }

  find(name: string): Bucket {
    checkBucketName(name);
    const bucket = this.buckets.get(name);
    if (!bucket) throw new OssError('NoSuchBucket', { fields: { BucketName: name } });
    return bucket;
  }

  close(): void {
    openHere.delete(this.path);
    rmSync(this.#lockFile, { force: true });
  }

  #checkHardLinks(): void {
    const probe = `${this.#lockFile}.link`;
    rmSync(probe, { force: true });
    try {
      linkSync(this.#lockFile, probe);
    } catch (cause) {
      throw new Error(`${this.path} does not allow hard links. Use a directory on a local disk.`, { cause });
    }
    rmSync(probe);
  }

  #lock(): void {
    const holder = existsSync(this.#lockFile) ? Number(readFileSync(this.#lockFile, 'utf8')) : 0;
    if (holder === process.pid ? openHere.has(this.path) : isRunning(holder)) {
      throw new Error(
        `Process ${holder} is using ${this.path}. Stop it, or delete ${this.#lockFile} if it is no emulator.`,
      );
    }
    writeFileSync(this.#lockFile, String(process.pid));
    openHere.add(this.path);
  }
}

function checkBucketName(name: string): void {
  if (BUCKET_NAME.test(name)) return;
  throw new OssError('InvalidBucketName', {
    message: `${JSON.stringify(name)} is no bucket name. Use 3 to 63 lower-case letters, digits and dashes.`,
  });
}

function isRunning(pid: number): boolean {
  try {
    return pid > 0 && process.kill(pid, 0);
  } catch (error) {
    return hasCode(error, 'EPERM');
  }
}
