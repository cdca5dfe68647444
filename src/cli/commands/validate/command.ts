import { Command } from 'commander';
import { helpText } from '../help.ts';
import { defineOption, type JobOptions } from '../options.ts';

export function validateCommand(): Command {
  return new Command('validate')
    .description('Check jobs offline, and print them with their defaults filled in')
    .argument('<JOB.yaml...>', 'the manifests, or - for standard input')
    .addOption(defineOption())
    .addHelpText('after', helpText(['oss-sink validate examples/*.yaml']))
    .action(async (paths: string[], options: JobOptions) => {
      const { validateJobs } = await import('./validate.ts');
      await validateJobs(paths, options);
    });
}
