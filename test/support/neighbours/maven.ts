import { createHash } from 'node:crypto';
import { copyFile, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { cached, run } from '../kafka/java.ts';

/** Runs Maven on the pom.xml in the folder `name`, once for each version of it, and gives the build's `target`. */
export async function built(name, ...args) {
  const pom = join(import.meta.dirname, name, 'pom.xml');
  const version = createHash('sha256')
    .update(await readFile(pom))
    .digest('hex')
    .slice(0, 12);
  const directory = await cached(`${name}-${version}`, async (draft) => {
    await copyFile(pom, join(draft, 'pom.xml'));
    const settings = join(import.meta.dirname, 'settings.xml');
    await run('mvn', ['-q', '-B', '-s', settings, ...args], { cwd: draft, timeout: 600_000 }).catch(
      (cause) => {
        // Maven prints its errors to standard output, which the cause's message leaves out.
        throw new Error(`Maven failed on ${pom}:\n${cause.stdout?.slice(-4000)}`, { cause });
      },
    );
  });
  return join(directory, 'target');
}
