import { createHash, randomUUID } from 'node:crypto';
import { closeSync, mkdirSync, openSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { link, open, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { Crc64 } from '../crc64.ts';

/** Bytes in a file that never changes. */
export interface Content {
  readonly blob: string;
  readonly bytes: number;
  readonly crc64: string;
  /** The ETag is in upper case, and has no quotes around it. */
  readonly etag: string;
}

export type ChunkSource = (onChunk: (chunk: Buffer) => void) => Promise<void>;

const COPY_BUFFER_BYTES = 1024 * 1024;

/** A directory of files with random names, so that no key ever chooses where bytes are kept. */
export class Blobs {
  readonly #dir: string;

  constructor(dir: string) {
    this.#dir = dir;
    mkdirSync(dir, { recursive: true });
  }

  path(blob: string): string {
    return join(this.#dir, blob);
  }

  /**
   * Stores a new blob. The writes are synchronous, which is cheaper than the
   * thread pool and also holds the sender back.
   */
  async write(source: ChunkSource): Promise<Content> {
    const blob = randomUUID();
    const md5 = createHash('md5');
    const crc = new Crc64();
    let bytes = 0;
    const file = openSync(this.path(blob), 'wx');
    try {
      await source((chunk) => {
        md5.update(chunk);
        crc.update(chunk);
        writeFileSync(file, chunk);
        bytes += chunk.length;
      });
    } catch (error) {
      this.remove(blob);
      throw error;
    } finally {
      closeSync(file);
    }
    return { blob, bytes, crc64: crc.digest(), etag: md5.digest('hex').toUpperCase() };
  }

  /** Makes a new blob of the given ones, which stay. */
  async join(pieces: readonly Content[]): Promise<string> {
    const blob = randomUUID();
    const [only] = pieces;
    try {
      if (only && pieces.length === 1) await link(this.path(only.blob), this.path(blob));
      else await this.#concatenate(pieces, blob);
    } catch (error) {
      await rm(this.path(blob), { force: true });
      throw error;
    }
    return blob;
  }

  remove(blob: string): void {
    rmSync(this.path(blob), { force: true });
  }

  keepOnly(kept: ReadonlySet<string>): void {
    for (const blob of readdirSync(this.#dir)) if (!kept.has(blob)) this.remove(blob);
  }

  async #concatenate(pieces: readonly Content[], blob: string): Promise<void> {
    const buffer = Buffer.allocUnsafe(COPY_BUFFER_BYTES);
    await using target = await open(this.path(blob), 'wx');
    for (const piece of pieces) {
      await using file = await open(this.path(piece.blob));
      for (let read = await file.read(buffer); read.bytesRead > 0; read = await file.read(buffer)) {
        await target.writeFile(buffer.subarray(0, read.bytesRead));
      }
    }
  }
}
