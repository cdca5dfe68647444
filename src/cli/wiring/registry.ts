import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { RegistryLogin } from '../../format/inputs/http-registry.ts';
import type { SchemaRegistry } from '../../format/inputs/registry.ts';
import type { Manifest } from '../../job/schema.ts';
import { codeOf, messageOf, Stall } from '../../platform/errors.ts';
import { secretDirectory, type Surroundings } from './surroundings.ts';

const SECRET_KEYS = ['username', 'password', 'ca.crt', 'tls.crt', 'tls.key'];

export async function connectRegistry(
  { spec }: Manifest,
  surroundings: Surroundings,
): Promise<SchemaRegistry | undefined> {
  const { registry } = spec.format;
  if (!registry) return undefined;
  const { httpRegistry } = await import('../../format/inputs/http-registry.ts');
  if (registry.secretName === undefined) return httpRegistry(registry.url, () => Promise.resolve({}));
  const directory = secretDirectory(surroundings, 'registry', 'spec.format.registry');
  return httpRegistry(registry.url, () => readLogin(directory));
}

async function readLogin(directory: string): Promise<RegistryLogin> {
  const values = await Promise.all(SECRET_KEYS.map((name) => readKey(join(directory, name))));
  const [username, password, ca, cert, key] = values;
  const isPaired = !username === !password && !cert === !key;
  if (isPaired && values.some(Boolean)) return { username, password, ca, cert, key };
  throw new Stall({
    reason: 'CredentialsMissing',
    problem: `The registry's Secret in ${directory} is absent or incomplete.`,
    remedy: 'Give it username with password, ca.crt, or tls.crt with tls.key.',
  });
}

/** Less the marks that an editor or `echo` adds. */
async function readKey(path: string): Promise<string | undefined> {
  try {
    return (await readFile(path, 'utf8')).replace(/^\uFEFF|[\r\n]+$/g, '') || undefined;
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw new Stall({
      reason: 'CredentialsMissing',
      problem: `Cannot read the registry's Secret: ${messageOf(error)}.`,
      remedy: 'Make the file readable for this user.',
    });
  }
}
