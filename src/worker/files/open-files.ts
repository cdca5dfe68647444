import type { PlacedRow } from '../partition/record-run.ts';
import type { DataFile } from './data-file.ts';

const NO_FILES: readonly DataFile[] = [];

/** Finds the open file that takes a row. A directory has one open file for each variant. */
export class OpenFiles {
  readonly #byDirectory = new Map<string, readonly DataFile[]>();
  /** Neighbouring rows often share a file, which then needs no lookup. */
  #latest: DataFile | undefined;

  find({ directory, variant }: PlacedRow): DataFile | undefined {
    const latest = this.#latest;
    if (latest?.directory === directory && latest.variant === variant) return latest;
    for (const file of this.#byDirectory.get(directory) ?? NO_FILES)
      if (file.variant === variant) return (this.#latest = file);
    return undefined;
  }

  /** Call this whenever a file is added or changes its phase. */
  update(file: DataFile): void {
    const others = this.#byDirectory.get(file.directory)?.filter((other) => other !== file) ?? [];
    const open = file.phase === 'open' ? [file, ...others] : others;
    if (open.length > 0) this.#byDirectory.set(file.directory, open);
    else this.#byDirectory.delete(file.directory);
    this.#latest = undefined;
  }
}
