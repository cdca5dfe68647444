import type { RegistryLogin } from '../../format/inputs/http-registry.ts';
import type { SchemaRegistry } from '../../format/inputs/schemas.ts';
import type { Manifest } from '../../job/schema.ts';
import { credentialsMissing, readSecretKey } from '../../platform/secret-files.ts';
import { secretDirectory, type Environment } from './environment.ts';

const SECRET_KEYS = ['username', 'password', 'ca.crt', 'tls.crt', 'tls.key'];

export async function connectRegistry(
  { spec }: Manifest,
  environment: Environment,
): Promise<SchemaRegistry | undefined> {
  const { registry } = spec.format;
  if (!registry) return undefined;
  const { httpRegistry } = await import('../../format/inputs/http-registry.ts');
  if (registry.secretName === undefined) return httpRegistry(registry.url, () => Promise.resolve({}));
  const directory = secretDirectory(environment, 'registry', 'spec.format.registry');
  return httpRegistry(registry.url, () => readLogin(directory));
}

async function readLogin(directory: string): Promise<RegistryLogin> {
  const values = await Promise.all(SECRET_KEYS.map((name) => readSecretKey(directory, name)));
  const [username, password, ca, cert, key] = values;
  const isPaired = !username === !password && !cert === !key;
  if (isPaired && values.some(Boolean)) return { username, password, ca, cert, key };
  throw credentialsMissing(
    `The registry's Secret in ${directory} is absent or incomplete.`,
    'Give it username with password, ca.crt, or tls.crt with tls.key.',
  );
}
