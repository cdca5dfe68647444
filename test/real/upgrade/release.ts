import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { start } from '../../support/process.ts';

const ROOT = join(import.meta.dirname, '../../..');
/** The commit of the first release, which stored format version 1. */
const RELEASE = '0e09300';

/**
 * Exports the release's source into a temporary directory, where it runs on this checkout's packages.
 * hyparquet-writer is among those only because the release needs it.
 */
export function exportRelease() {
  if (spawnSync('git', ['cat-file', '-e', `${RELEASE}^{commit}`], { cwd: ROOT }).status !== 0)
    throw new Error(
      `This clone lacks the release's commit ${RELEASE}. If it is shallow, run: git fetch --unshallow`,
    );
  const directory = mkdtempSync(join(tmpdir(), 'oss-sink-release-'));
  const archive = join(directory, 'release.tar');
  execFileSync('git', ['archive', '--output', archive, RELEASE], { cwd: ROOT });
  execFileSync('tar', ['-xf', archive], { cwd: directory });
  symlinkSync(join(ROOT, 'node_modules'), join(directory, 'node_modules'));
  const main = join(directory, 'src/cli/main.ts');
  return {
    /** Both take a job from `localJob`. */
    run: ({ file, state, env }) => start(process.execPath, [main, 'run', file, '--state', state], { env }),
    verify: ({ file, env }) => start(process.execPath, [main, 'verify', file, '--deep'], { env }).exited,
    /** Loads one of the release's own modules, by its path under src/. */
    load: (path) => import(join(directory, 'src', path)),
    remove: () => rmSync(directory, { recursive: true, force: true }),
  };
}
