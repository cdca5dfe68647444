import { Command } from 'commander';
import { helpText, LOGIN_HELP } from '../help.ts';
import { jobNamespaceOption, withJob } from '../options.ts';
import type { DoctorOptions } from './doctor.ts';

const HELP = helpText(
  ['oss-sink doctor clicks.yaml --namespace data'],
  "It writes a few small files beside the job's commit log, and deletes them.\nThe job may be running.",
  LOGIN_HELP,
);

export function doctorCommand(): Command {
  return withJob(new Command('doctor'))
    .description(
      'Try the source and every storage call that the job needs, and print its smallest RAM policy',
    )
    .addOption(jobNamespaceOption())
    .addHelpText('after', HELP)
    .action(async (path: string, options: DoctorOptions) => {
      const { doctorJob } = await import('./doctor.ts');
      process.exitCode = await doctorJob(path, options);
    });
}
