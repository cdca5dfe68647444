import { join } from 'node:path';
import { Command, InvalidArgumentError } from 'commander';
import type { Emulator } from '../../../emulator/server.ts';
import type { AccessKey } from '../../../emulator/signature.ts';
import { codeOf, InputError, messageOf } from '../../../platform/errors.ts';

interface Flags {
  readonly dir: string;
  readonly host: string;
  readonly port: number;
  readonly bucket?: string[];
}

const DEFAULT_KEY: AccessKey = { accessKeyId: 'emulator', accessKeySecret: 'emulator-secret' };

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
    .addHelpText('after', '\nExample:\n  oss-sink emulator --dir /tmp/lake --port 9000')
    .action(runEmulator);
}

function parsePort(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= 65_535) return Number(text);
  throw new InvalidArgumentError('Write a number from 0 to 65535.');
}

async function runEmulator(flags: Flags): Promise<void> {
  const key = accessKeyFrom(process.env);
  const emulator = await start(flags, key);
  const { promise: stopped, resolve: stop } = Promise.withResolvers<NodeJS.Signals>();
  process.once('SIGTERM', stop).once('SIGINT', stop);
  process.stdout.write(greeting(emulator, key));
  await stopped;
  process.off('SIGTERM', stop).off('SIGINT', stop);
  await emulator.close();
}

function accessKeyFrom(env: NodeJS.ProcessEnv): AccessKey {
  const accessKeyId = env.ALIBABA_CLOUD_ACCESS_KEY_ID?.trim();
  const accessKeySecret = env.ALIBABA_CLOUD_ACCESS_KEY_SECRET?.trim();
  if (accessKeyId && accessKeySecret) {
    return {
      accessKeyId,
      accessKeySecret,
      securityToken: env.ALIBABA_CLOUD_SECURITY_TOKEN?.trim() || undefined,
    };
  }
  if (!accessKeyId && !accessKeySecret) return DEFAULT_KEY;
  throw new InputError(
    'Set both ALIBABA_CLOUD_ACCESS_KEY_ID and ALIBABA_CLOUD_ACCESS_KEY_SECRET, or neither.',
  );
}

async function start({ dir, host, port, bucket }: Flags, key: AccessKey): Promise<Emulator> {
  // An empty host would mean every interface, and an empty directory the current one.
  if (!host || !dir) throw new InputError('--host and --dir may not be empty.');
  const { startEmulator } = await import('../../../emulator/server.ts');
  const onError = (error: unknown): void =>
    void process.stderr.write(`A request failed: ${messageOf(error)}\n`);
  try {
    return await startEmulator({ dir, host, port, buckets: bucket, credentials: [key], onError });
  } catch (cause) {
    const problem =
      codeOf(cause) === 'EADDRINUSE'
        ? `Port ${port} is in use. Choose another with --port.`
        : messageOf(cause);
    throw new InputError(`The emulator cannot start. ${problem}`, { cause });
  }
}

function greeting({ endpoint, dir }: Emulator, key: AccessKey): string {
  const login =
    key === DEFAULT_KEY
      ? [
          'Log in with:',
          `  export ALIBABA_CLOUD_ACCESS_KEY_ID=${key.accessKeyId}`,
          `  export ALIBABA_CLOUD_ACCESS_KEY_SECRET=${key.accessKeySecret}`,
        ]
      : ['Log in with the key in ALIBABA_CLOUD_ACCESS_KEY_ID and ALIBABA_CLOUD_ACCESS_KEY_SECRET.'];
  return [
    `OSS emulator listening on ${endpoint}`,
    `Finished objects appear in ${join(dir, '<bucket>', 'objects')}`,
    ...login,
    '',
  ].join('\n');
}
