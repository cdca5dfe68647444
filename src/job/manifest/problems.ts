import { distance } from 'fastest-levenshtein';
import { z } from 'zod';
import { FLINK_NAMES } from '../flink-keys.ts';
import { UNKNOWN_KEY } from '../properties.ts';
import { manifestSchema } from '../schema.ts';
import type { FieldPath } from './documents.ts';

export interface Problem {
  readonly path: FieldPath;
  /** Says what to write instead. It never repeats a value, which could be a secret in the wrong place. */
  readonly message: string;
}

type Issue = z.core.$ZodIssue;

const MAX_PROBLEMS = 20;

const WHAT_TO_WRITE: Record<string, string> = {
  string: 'write text here',
  number: 'write a number here, in digits and without quotes',
  int: 'write a whole number here',
  boolean: 'write true or false here, without quotes',
  array: 'write a list here, such as [a, b]',
  object: 'write fields here, each as name: value',
  record: 'write entries here, each as key: value',
};

const MISREAD_TEXT: Record<string, string> = {
  number: 'put it in quotes, or it is a number',
  boolean: 'put it in quotes, or it is true or false, as are y, n, yes, no, on and off',
};

/** Returns the schema's output, or the first problems that the value has. */
export function check<Output>(
  schema: z.ZodType<Output>,
  value: unknown,
): { output: Output; problems?: undefined } | { problems: Problem[] } {
  // A field with no value counts as absent, as it does for the API server, but its name must still be right.
  const filled: unknown = JSON.parse(JSON.stringify(value), (_key, field: unknown) => field ?? undefined);
  const result = schema.safeParse(filled, { reportInput: true });
  const issues = [
    ...(schema.safeParse(value, { reportInput: true }).error?.issues.filter(isAboutName) ?? []),
    ...(result.error?.issues.filter((issue) => !isAboutName(issue)) ?? []),
  ];
  if (result.success && issues.length === 0) return { output: result.data };
  return { problems: issues.values().flatMap(problemsOf).take(MAX_PROBLEMS).toArray() };
}

/** Detects a missing space after a colon: YAML reads `{a:b}` as the key "a:b" with no value. */
function lacksSpace({ path, input }: Issue): boolean {
  return input === null && String(path.at(-1)).includes(':');
}

function isAboutName(issue: Issue): boolean {
  return issue.code === 'unrecognized_keys' || lacksSpace(issue);
}

function* problemsOf(issue: Issue): Generator<Problem> {
  const { path } = issue;
  if (issue.code !== 'unrecognized_keys') {
    yield lacksSpace(issue) ? unspaced(path) : { path, message: remedyFor(issue) };
    return;
  }
  for (const name of issue.keys) {
    if (name.includes(':')) yield unspaced([...path, name]);
    else yield { path: [...path, name], message: `no such field; ${suggestionFor(name, path)}` };
  }
}

/** The path omits what follows the colon, because that is a value and could be a secret. */
function unspaced(path: FieldPath): Problem {
  return {
    path: path.with(-1, String(path.at(-1)).replace(/:.*/s, '')),
    message: 'put a space after the colon',
  };
}

function remedyFor(issue: Issue): string {
  switch (issue.code) {
    case 'invalid_type':
      return typeRemedy(issue);
    case 'invalid_value':
      return `write ${issue.values.map(visible).join(' or ')}`;
    case 'invalid_key':
      return issue.issues[0]?.message ?? issue.message;
    case 'too_small':
      return issue.minimum === 1 ? 'this may not be empty' : issue.message;
    default:
      return withNearestKey(issue);
  }
}

function typeRemedy({ input, expected, message }: z.core.$ZodIssueInvalidType): string {
  if (input === undefined) return 'this field is required';
  const misread = expected === 'string' ? MISREAD_TEXT[typeof input] : undefined;
  return misread ?? WHAT_TO_WRITE[expected] ?? message;
}

function visible(choice: unknown): string {
  return /^\w/.test(String(choice)) ? String(choice) : JSON.stringify(choice);
}

function withNearestKey({ path: [, section, key], message }: Issue): string {
  const meant = section === 'properties' && typeof key === 'string' ? closest(key, FLINK_NAMES) : undefined;
  return meant !== undefined && message.startsWith(UNKNOWN_KEY)
    ? `${UNKNOWN_KEY}; did you mean ${meant}?`
    : message;
}

type Node = z.core.JSONSchema._JSONSchema | z.core.JSONSchema._JSONSchema[] | undefined;

let knownFields: (readonly string[])[] | undefined;

export function closest(word: string, known: readonly string[]): string | undefined {
  const gap = (candidate: string): number => distance(candidate.toLowerCase(), word.toLowerCase());
  const [best] = known.toSorted((left, right) => gap(left) - gap(right));
  return best !== undefined && gap(best) <= Math.min(Math.max(2, word.length / 3), 4) ? best : undefined;
}

/** Suggests what was meant by the unknown field `name` under `parent`: another spelling, or another indentation. */
function suggestionFor(name: string, parent: FieldPath): string {
  knownFields ??= [...fieldsOf(z.toJSONSchema(manifestSchema, { io: 'input', unrepresentable: 'any' }), [])];
  const here = parent.filter((step) => typeof step === 'string');
  const sharedSteps = (field: readonly string[]): number => field.findIndex((step, at) => step !== here[at]);
  const siblings = knownFields
    .filter((field) => field.slice(0, -1).join() === here.join())
    .flatMap((field) => field.slice(-1));
  const respelt = closest(name, siblings);
  if (respelt !== undefined) return `did you mean ${respelt}?`;
  const [moved] = knownFields
    .filter((field) => field.at(-1) === name)
    .sort((left, right) => sharedSteps(right) - sharedSteps(left));
  return moved ? `did you mean ${moved.join('.')}?` : `those here are ${siblings.join(', ')}`;
}

function* fieldsOf(node: Node, path: readonly string[]): Generator<readonly string[]> {
  if (typeof node !== 'object' || Array.isArray(node)) return;
  yield* fieldsOf(node.items, path);
  for (const [name, field] of Object.entries(node.properties ?? {})) {
    yield [...path, name];
    yield* fieldsOf(field, [...path, name]);
  }
}
