import type { ScalarTag } from 'yaml';
import { z } from 'zod';
import { InputError } from '../platform/errors.ts';
import {
  KUBECTL_SCALARS,
  manifestText,
  type ParsedDocument,
  parseDocuments,
  readBounded,
} from './manifest/documents.ts';
import { check, closest, type Problem } from './manifest/problems.ts';
import { appliedManifestSchema, GROUP, KIND, type Manifest, manifestSchema, VERSION } from './schema.ts';

/** These are the properties that were given with -D on the command line. */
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
const withoutFields = z.looseObject({
  spec: z.looseObject({
    format: z.looseObject({
      type: z.enum(['csv', 'avro', 'parquet']),
      input: z.literal('json').nullish(),
      fields: z.null().optional(),
    }),
  }),
});

/** Reads every job in a file, or in standard input for "-", as `kubectl apply` would read it. */
export async function readManifests(path: string, defines?: Defines): Promise<Manifest[]> {
  return manifestsIn(await readBounded(path, nameOf(path)), nameOf(path), defines);
}

/**
 * Reads the only job in a file, for a command that needs no cluster. It therefore also accepts plain YAML that
 * kubectl would refuse, such as `name: y`.
 */
export function readManifest(path: string, defines?: Defines): Promise<Manifest> {
  return readOnlyJob(path, defines, (dialect) => dialect);
}

/** Reads a job as `readManifest` does, but accepts one that lacks nothing except its `format.fields`. */
export async function readDraftManifest(path: string, defines?: Defines): Promise<Manifest> {
  let own: { input: 'json' | undefined } | undefined;
  // Connect's records bring their columns, so with that input every other rule is checked as usual.
  const asConnect = (value: unknown): unknown => {
    const draft = withoutFields.safeParse(value).data;
    if (!draft) return value;
    const { format } = draft.spec;
    if (format.registry && !format.input) return value;
    own = { input: format.input ?? undefined };
    return { ...draft, spec: { ...draft.spec, format: { ...format, input: 'connect' } } };
  };
  const manifest = await readOnlyJob(path, defines, ({ scalars, schema }) => ({
    scalars,
    schema: z.preprocess(asConnect, schema),
  }));
  return { ...manifest, spec: { ...manifest.spec, format: { ...manifest.spec.format, ...own } } };
}

async function readOnlyJob(
  path: string,
  defines: Defines | undefined,
  adapt: (dialect: Dialect) => Dialect,
): Promise<Manifest> {
  const fileName = nameOf(path);
  const bytes = await readBounded(path, fileName);
  let manifests;
  try {
    manifests = manifestsIn(bytes, fileName, defines, adapt(PLAIN_YAML));
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    manifests = manifestsIn(bytes, fileName, defines, adapt(KUBECTL));
  }
  const [manifest] = manifests;
  if (manifest && manifests.length === 1) return manifest;
  throw new InputError(`${fileName} holds ${manifests.length} jobs, and this command takes one.`);
}

export function inNamespace(manifest: Manifest, namespace: string | undefined): Manifest {
  return namespace === undefined ? manifest : { ...manifest, metadata: { ...manifest.metadata, namespace } };
}

/** Returns the jobs in a file's bytes. Objects of other kinds, such as the job's Secret, are skipped. */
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

/** Unpacks a List, which is what `kubectl get -o yaml` prints unless it is given a name. */
function itemsOf(document: ParsedDocument): ParsedDocument[] {
  const items = list.safeParse(document.value).data?.items;
  if (!items) return [document];
  return items.map((value, index) => ({
    value,
    at: (path, message) => document.at(['items', index, ...path], message),
  }));
}

/** This is also true for a job whose kind is misspelt, so that it is refused and not silently skipped. */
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
