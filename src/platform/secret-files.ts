import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { codeOf, messageOf, Stall } from './errors.ts';

export function credentialsMissing(problem: string, remedy: string): Stall {
  return new Stall({ reason: 'CredentialsMissing', problem, remedy });
}

/**
 * Reads a key of a mounted Secret, without the byte order mark or final newline that an editor or `echo` adds. It
 * returns undefined if the key is absent or empty.
 */
export async function readSecretKey(directory: string, key: string): Promise<string | undefined> {
  try {
    const text = (await readFile(join(directory, key), 'utf8')).replace(/^\uFEFF|[\r\n]+$/g, '');
    return text === '' ? undefined : text;
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw credentialsMissing(
      `Cannot read ${key} of the Secret in ${directory}: ${messageOf(error)}.`,
      'Make the file readable for this user.',
    );
  }
}

/** A mounted Secret that holds a login, with the words by which a stall names it. */
export interface Secret {
  readonly directory: string;
  /** What the login is for, such as Kafka. */
  readonly service: string;
  /** The job's field that names the Secret. */
  readonly namedBy: string;
}

export async function requireSecretKey(
  { directory, service, namedBy }: Secret,
  key: string,
): Promise<string> {
  const text = await readSecretKey(directory, key);
  if (text !== undefined) return text;
  throw credentialsMissing(
    `The ${service} login in ${directory} has no ${key}.`,
    `Add the key ${key} to the Secret that ${namedBy} names.`,
  );
}
