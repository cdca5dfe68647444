import type { ScalarTag } from 'yaml';
import { z } from 'zod';
import { InputError } from '../platform/errors.ts';
import { type ParsedDocument, parseDocuments } from './manifest/documents.ts';
import { KUBECTL_SCALARS } from './manifest/kubectl-scalars.ts';
import { check, type Problem } from './manifest/problems.ts';
import { closest } from './manifest/suggestions.ts';
import { manifestText, readBounded } from './manifest/text.ts';
import { appliedManifestSchema, GROUP, KIND, type Manifest, manifestSchema, VERSION } from './schema.ts';

/** Properties from the command line. */
type Defines = Readonly<Record<string, string>>;

interface Dialect {
  readonly scalars: ScalarTag[];
  readonly schema: z.ZodType<Manifest>;
}

const KUBECTL: Dialect = { scalars: KUBECTL_SCALARS, schema: appliedManifestSchema };
const PLAIN_YAML: Dialect = { scalars: [], schema: manifestSchema };

const header = z.object({ apiVersion: z.string().catch(''), kind: z.string() });
const list = z.object({ kind: z.enum(['List', `${KIND}List`]), items: z.array(z.unknown()) });
const withSpec = z.looseObject({ spec: z.looseObject({ properties: z.looseObject({}).nullish() }) });

/** Every job in a file, or in standard input for "-", as `kubectl apply` would read it. */
export async function readManifests(path: string, defines?: Defines): Promise<Manifest[]> {
  return manifestsIn(await readBounded(path, nameOf(path)), nameOf(path), defines);
}

/** The one job in a file. It needs no cluster, so it may have what only kubectl refuses, such as `name: y`. */
export async function readManifest(path: string, defines?: Defines): Promise<Manifest> {
  const fileName = nameOf(path);
  const bytes = await readBounded(path, fileName);
  let manifests;
  try {
    manifests = manifestsIn(bytes, fileName, defines, PLAIN_YAML);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    manifests = manifestsIn(bytes, fileName, defines);
  }
  const [manifest] = manifests;
  if (manifest && manifests.length === 1) return manifest;
  throw new InputError(`${fileName} holds ${manifests.length} jobs, and this command takes one.`);
}

export function inNamespace(manifest: Manifest, namespace: string | undefined): Manifest {
  return namespace === undefined ? manifest : { ...manifest, metadata: { ...manifest.metadata, namespace } };
}

/** Other kinds, such as the job's Secret, are passed over. */
export function manifestsIn(
  bytes: Uint8Array,
  fileName: string,
  defines?: Defines,
  { scalars, schema } = KUBECTL,
): Manifest[] {
  const documents = parseDocuments(manifestText(bytes, fileName), fileName, scalars);
  const jobs = documents.flatMap(itemsOf).filter(isMeantAsJob);
  if (jobs.length === 0) throw new InputError(`${fileName} holds no ${KIND}.`);
  return jobs.map((document) => {
    const checked = check(schema, withDefines(document.value, defines));
    if (!checked.problems) return checked.output;
    throw new InputError(checked.problems.map((problem) => lineFor(problem, document, defines)).join('\n'));
  });
}

function nameOf(path: string): string {
  return path === '-' ? 'standard input' : path;
}

/** `kubectl get -o yaml` prints a list unless it is given a name. */
function itemsOf(document: ParsedDocument): ParsedDocument[] {
  const items = list.safeParse(document.value).data?.items;
  if (!items) return [document];
  return items.map((value, index) => ({
    value,
    at: (path, message) => document.at(['items', index, ...path], message),
  }));
}

/** True for a job whose kind is misspelt too, so that it is refused and not passed over. */
function isMeantAsJob(document: ParsedDocument): boolean {
  const { data } = header.safeParse(document.value);
  if (data) return data.apiVersion.startsWith(GROUP) || closest(data.kind, [KIND]) !== undefined;
  if (withSpec.safeParse(document.value).success) return true;
  const message = `this document has no kind; a job has apiVersion: ${GROUP}/${VERSION} and kind: ${KIND}`;
  throw new InputError(document.at([], message));
}

function withDefines(value: unknown, defines: Defines | undefined): unknown {
  const manifest = defines && withSpec.safeParse(value).data;
  if (!manifest) return value;
  const { spec } = manifest;
  return { ...manifest, spec: { ...spec, properties: { ...spec.properties, ...defines } } };
}

function lineFor({ path, message }: Problem, document: ParsedDocument, defines: Defines = {}): string {
  const line = `${z.core.toDotPath(path)}: ${message}`;
  const [, section, key = ''] = path;
  return section === 'properties' && Object.hasOwn(defines, key) ? `-D: ${line}` : document.at(path, line);
}
