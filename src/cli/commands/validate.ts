import { stringify } from 'yaml';
import { effectiveSpec } from '../../job/effective-spec.ts';
import { readManifests } from '../../job/manifest.ts';
import type { Manifest } from '../../job/schema.ts';
import { InputError } from '../../platform/errors.ts';
import type { JobOptions } from '../options.ts';

/** Prints nothing unless every file is right, since the output may be piped to kubectl. */
export async function validateJobs(paths: readonly string[], { define }: JobOptions): Promise<void> {
  const manifests: Manifest[] = [];
  const refusals: string[] = [];
  for (const path of paths) {
    try {
      manifests.push(...(await readManifests(path, define)));
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      refusals.push(error.message);
    }
  }
  if (refusals.length > 0) throw new InputError(refusals.join('\n'));
  process.stdout.write(manifests.map(withDefaults).join('---\n'));
}

/** The output is YAML 1.1, so that text such as "no" keeps the quotes that kubectl needs. */
function withDefaults(manifest: Manifest): string {
  return stringify(
    { ...manifest, spec: effectiveSpec(manifest.spec), status: undefined },
    { version: '1.1' },
  );
}
