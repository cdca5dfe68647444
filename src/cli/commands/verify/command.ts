import { Command } from 'commander';
import { LOGIN_HELP, withManifest, withSecrets } from '../options.ts';
import type { VerifyOptions } from './verify.ts';

const EXAMPLE = `${LOGIN_HELP}
It only reads, so the job may be running.

Example:
  kubectl get osj clicks -o yaml | oss-sink verify - --deep`;

export function verifyCommand(): Command {
  return withSecrets(withManifest(new Command('verify')))
    .description('Audit the published files against the commit log, and against Kafka')
    .option('--deep', "also read every file, and compare it with the source's records")
    .option('--since <DURATION>', 'only the files published in this last span, such as 6h; the log keeps 30d')
    .option('-n, --namespace <NAME>', "the job's namespace, if the manifest does not say")
    .option('--json', 'print the report as JSON')
    .addHelpText('after', EXAMPLE)
    .action(async (path: string, options: VerifyOptions) => {
      const { verifyJob } = await import('./verify.ts');
      process.exitCode = await verifyJob(path, options);
    });
}
