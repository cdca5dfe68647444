import { Command } from 'commander';
import { type JobOptions, withManifest } from '../options.ts';

export function validateCommand(): Command {
  return withManifest(new Command('validate'))
    .description('Check a job offline, and print it with its defaults filled in')
    .addHelpText('after', '\nExample:\n  oss-sink validate examples/clicks.yaml')
    .action(async (path: string, { define }: JobOptions) => {
      const [{ readManifests }, { effectiveSpec }, { stringify }] = await Promise.all([
        import('../../../job/manifest.ts'),
        import('../../../job/effective-spec.ts'),
        import('yaml'),
      ]);
      const manifests = await readManifests(path, define);
      // YAML 1.1, as kubectl reads it, so that text such as "no" keeps its quotes.
      const documents = manifests.map((manifest) =>
        stringify({ ...manifest, spec: effectiveSpec(manifest.spec), status: undefined }, { version: '1.1' }),
      );
      process.stdout.write(documents.join('---\n'));
    });
}
