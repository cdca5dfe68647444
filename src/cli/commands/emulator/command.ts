import { Command } from 'commander';
import { helpText } from '../help.ts';
import { parsePort } from '../options.ts';
import type { EmulatorFlags } from './emulator.ts';

export function emulatorCommand(): Command {
  return new Command('emulator')
    .description('Run a local OSS server, to try a job with no cloud account')
    .option('--dir <path>', 'where the buckets are kept', 'oss-data')
    .option('--host <address>', 'the address to listen on', '127.0.0.1')
    .option('--port <number>', 'the port to listen on; 0 picks a free one', parsePort, 9000)
    .option(
      '--bucket <name>',
      'a bucket to make, repeatable; without it, any bucket is made on first use',
      (name: string, names: string[] | undefined) => [...(names ?? []), name],
    )
    .addHelpText('after', helpText(['oss-sink emulator --dir /tmp/lake --port 9000']))
    .action(async (flags: EmulatorFlags) => {
      const { runEmulator } = await import('./emulator.ts');
      await runEmulator(flags);
    });
}
