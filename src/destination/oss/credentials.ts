import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { Clock } from '../../platform/clock.ts';
import { codeOf, messageOf } from '../../platform/errors.ts';
import { credentialsMissing } from '../../platform/secret-files.ts';

export interface Credentials {
  readonly accessKeyId: string;
  readonly accessKeySecret: string;
  readonly securityToken: string | undefined;
}

export interface CredentialProvider {
  /** This is called before every request. It keeps its own deadline, and fails only with a `Stall`. */
  get(): Promise<Credentials>;
  /** This is called after OSS has answered 403, so that the next `get` does not return cached credentials. */
  invalidate(): void;
}

interface Origin {
  readonly names: Readonly<Record<keyof Credentials, string>>;
  readonly remedy: string;
  read(name: string): string | undefined;
}

const REREAD_MS = 5000;
const MAX_FILE_BYTES = 16 * 1024;

export function environmentCredentials(env: NodeJS.ProcessEnv): CredentialProvider {
  const origin: Origin = {
    names: {
      accessKeyId: 'ALIBABA_CLOUD_ACCESS_KEY_ID',
      accessKeySecret: 'ALIBABA_CLOUD_ACCESS_KEY_SECRET',
      securityToken: 'ALIBABA_CLOUD_SECURITY_TOKEN',
    },
    remedy: 'Set ALIBABA_CLOUD_ACCESS_KEY_ID and ALIBABA_CLOUD_ACCESS_KEY_SECRET to an OSS access key.',
    read: (name) => env[name],
  };
  return { get: () => Promise.resolve(origin).then(readFrom), invalidate: () => undefined };
}

/** Takes credentials from a mounted Secret, which is read again every few seconds, so that rotation needs no restart. */
export function directoryCredentials(dir: string, clock: Clock): CredentialProvider {
  const remedy =
    'Give the Secret of spec.oss.credentials the keys accessKeyId and accessKeySecret, as plain text.';
  const origin: Origin = {
    names: {
      accessKeyId: join(dir, 'accessKeyId'),
      accessKeySecret: join(dir, 'accessKeySecret'),
      securityToken: join(dir, 'securityToken'),
    },
    remedy,
    read: (path) => readSmallFile(path, remedy),
  };
  let kept: { credentials: Credentials; readAtMs: number } | undefined;
  const current = (): Credentials => {
    if (!kept || Math.abs(clock.now() - kept.readAtMs) >= REREAD_MS) {
      kept = { credentials: readUntorn(origin), readAtMs: clock.now() };
    }
    return kept.credentials;
  };
  return { get: () => Promise.resolve().then(current), invalidate: () => (kept = undefined) };
}

/** Reads the files twice, because the kubelet may swap them between two reads and so pair an old id with a new secret. */
function readUntorn(origin: Origin): Credentials {
  const first = readFrom(origin);
  return isDeepStrictEqual(first, readFrom(origin)) ? first : readFrom(origin);
}

function readFrom(origin: Origin): Credentials {
  const { names, remedy } = origin;
  const optional = (name: string): string | undefined => {
    // `trim` also drops a byte order mark.
    const value = origin.read(name)?.trim() ?? '';
    if (/^[ -~]*$/.test(value)) return value || undefined;
    throw credentialsMissing(
      `${name} is not one line of ASCII text; it may be UTF-16, or hold more than the value.`,
      remedy,
    );
  };
  const required = (name: string): string => {
    const value = optional(name);
    if (value === undefined) throw credentialsMissing(`${name} is missing or empty.`, remedy);
    return value;
  };
  return {
    accessKeyId: required(names.accessKeyId),
    accessKeySecret: required(names.accessKeySecret),
    securityToken: optional(names.securityToken),
  };
}

function readSmallFile(path: string, remedy: string): string | undefined {
  try {
    const stats = statSync(path);
    if (stats.isFile() && stats.size <= MAX_FILE_BYTES) return readFileSync(path, 'utf8');
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw credentialsMissing(`${path} cannot be read: ${codeOf(error) ?? messageOf(error)}.`, remedy);
  }
  throw credentialsMissing(`${path} is not a file of at most ${MAX_FILE_BYTES} bytes.`, remedy);
}
