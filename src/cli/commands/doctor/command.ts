import { Command } from 'commander';
import { LOGIN_HELP, withManifest, withSecrets } from '../options.ts';
import type { DoctorOptions } from './doctor.ts';

const EXAMPLE = `${LOGIN_HELP}
It writes a few small files beside the job's commit log, and deletes them. The job may be running.

Example:
  oss-sink doctor examples/clicks.yaml`;

export function doctorCommand(): Command {
  return withSecrets(withManifest(new Command('doctor')))
    .description(
      'Try the source and every storage call that the job needs, and print its smallest RAM policy',
    )
    .option('-n, --namespace <NAME>', "the job's namespace, if the manifest does not say")
    .addHelpText('after', EXAMPLE)
    .action(async (path: string, options: DoctorOptions) => {
      const { doctorJob } = await import('./doctor.ts');
      process.exitCode = await doctorJob(path, options);
    });
}
