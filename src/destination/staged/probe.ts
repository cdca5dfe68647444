import { Stall } from '../../platform/errors.ts';
import type { Random } from '../../platform/runtime.ts';
import { type FileSystem, tidy } from './file-system.ts';
import { temporaryName } from './staging.ts';

const PIECES = ['flushed, ', 'and then continued'].map((text) => Buffer.from(text));

/** Tries every kind of call once, before the first file is created. A command that only reads never probes. */
export function probed(files: FileSystem, staging: string, random: Random): FileSystem {
  let probing: Promise<void> | undefined;
  return {
    ...files,
    async create(path) {
      await (probing ??= probe(files, staging, random).catch((error: unknown) => {
        probing = undefined;
        throw error;
      }));
      await files.create(path);
    },
  };
}

async function probe(files: FileSystem, staging: string, random: Random): Promise<void> {
  const [before, after] = [temporaryName(random), temporaryName(random)];
  const expected = Buffer.concat(PIECES);
  try {
    await files.create(staging + before);
    for (const piece of PIECES) await files.append(staging + before, [piece]);
    await files.close(staging + before);
    // If the mount caches listings, this one fills the cache, and the one after the rename is then seen to be stale.
    await files.list(staging);
    await files.rename(staging + before, staging + after);
    const names = (await files.list(staging)).map(({ name }) => name);
    if (names.includes(before) || !names.includes(after)) throw unfit('A listing does not show a rename');
    const found = await files.read(staging + after, 0, expected.length + 1);
    if (!found?.equals(expected)) throw unfit('A file that was flushed midway does not read back as written');
  } finally {
    for (const name of [before, after]) await tidy(files.remove(staging + name));
  }
}

function unfit(finding: string): Stall {
  return new Stall({
    reason: 'StoreRejected',
    problem: `${finding}, so this file system cannot hold the job's files safely.`,
    remedy:
      'Mount it with no caching of names or attributes. For plain OSS, use an oss:// path and no mount.',
  });
}
