import { Command } from 'commander';
import { helpText, LOGIN_HELP } from '../help.ts';
import { jobNamespaceOption, withJob } from '../options.ts';
import type { VerifyOptions } from './verify.ts';

const HELP = helpText(
  ['oss-sink verify examples/quickstart.yaml', 'kubectl get osj clicks -o yaml | oss-sink verify - --deep'],
  'It only reads, so the job may be running.',
  LOGIN_HELP,
);

export function verifyCommand(): Command {
  return withJob(new Command('verify'))
    .description('Audit the published files against the commit log, and against Kafka')
    .option('--deep', "also read every file, and compare it with the source's records")
    .option('--since <DURATION>', 'only the files published in this last span, such as 6h; the log keeps 30d')
    .addOption(jobNamespaceOption())
    .option('--json', 'print the report as JSON')
    .addHelpText('after', HELP)
    .action(async (path: string, options: VerifyOptions) => {
      const { verifyJob } = await import('./verify.ts');
      process.exitCode = await verifyJob(path, options);
    });
}
