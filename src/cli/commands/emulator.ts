import { join } from 'node:path';
import { type Emulator, startEmulator } from '../../emulator/server.ts';
import type { AccessKey } from '../../emulator/signature.ts';
import { codeOf, InputError, messageOf } from '../../platform/errors.ts';

export interface EmulatorFlags {
  readonly dir: string;
  readonly host: string;
  readonly port: number;
  readonly bucket?: string[];
}

const DEFAULT_KEY: AccessKey = { accessKeyId: 'emulator', accessKeySecret: 'emulator-secret' };

export async function runEmulator(flags: EmulatorFlags): Promise<void> {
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
  const securityToken = env.ALIBABA_CLOUD_SECURITY_TOKEN?.trim() || undefined;
  if (accessKeyId && accessKeySecret) return { accessKeyId, accessKeySecret, securityToken };
  if (!accessKeyId && !accessKeySecret) return DEFAULT_KEY;
  throw new InputError(
    'Set both ALIBABA_CLOUD_ACCESS_KEY_ID and ALIBABA_CLOUD_ACCESS_KEY_SECRET, or neither.',
  );
}

async function start({ dir, host, port, bucket }: EmulatorFlags, key: AccessKey): Promise<Emulator> {
  // An empty host would mean every interface, and an empty directory the current one.
  if (!host || !dir) throw new InputError('--host and --dir may not be empty.');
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
    'Send it the jobs that name no endpoint with:',
    `  export OSS_ENDPOINT=${endpoint}`,
    '',
  ].join('\n');
}
