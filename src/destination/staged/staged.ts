import { readChunks } from '../chunks.ts';
import type { Destination, DestinationContext, Unfinished } from '../destination.ts';
import { FileLog } from './file-log.ts';
import type { FileSystem } from './file-system.ts';
import { publish } from './publish.ts';
import { scan } from './scan.ts';
import { StagedWriter } from './staged-writer.ts';
import { finalNameOf, isTemporary, type StagedContext, stagingDirectory } from './staging.ts';

export interface StagedOptions {
  /** The job's own directory, in which the hidden files are kept too. */
  readonly logRoot: string;
  readonly pageKeys?: number;
}

/** Files as hidden files, published by renaming them. */
export function stagedDestination(
  files: FileSystem,
  lent: DestinationContext,
  { logRoot, pageKeys }: StagedOptions,
): Destination {
  const context = { ...lent, files, staging: stagingDirectory(logRoot) };
  const { retry, staging } = context;
  return {
    log: new FileLog(context, pageKeys),
    create: (key) => new StagedWriter(context, key),
    resume: (key, storage) => new StagedWriter(context, key, storage),
    publish: (file) => publish(context, file),
    measure: (key) => retry(() => scan(files, key)),
    read: (key, bytes) => readChunks(bytes, (start, length) => retry(() => files.read(key, start, length))),
    listUnfinished: unfinishedLister(context),
    discard: ({ id }) => retry(() => files.remove(staging + id)),
  };
}

/**
 * It also removes each temporary file that two listings in a row have shown. Its writer is dead; if it is
 * only slow, its rename fails and it writes again.
 */
function unfinishedLister({ files, staging, retry }: StagedContext): () => AsyncIterable<Unfinished> {
  let seenBefore = new Set<string>();
  return async function* () {
    const names = (await retry(() => files.list(staging))).map(({ name }) => name);
    const seen = new Set(names.filter(isTemporary));
    for (const name of seen.intersection(seenBefore)) await retry(() => files.remove(staging + name));
    seenBefore = seen;
    for (const id of names) {
      const key = finalNameOf(id);
      if (key !== undefined) yield { key, id };
    }
  };
}
