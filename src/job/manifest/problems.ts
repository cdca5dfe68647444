import type { z } from 'zod';
import { FLINK_NAMES } from '../flink-keys.ts';
import { UNKNOWN_KEY } from '../properties.ts';
import type { FieldPath } from './documents.ts';
import { closest, suggestionFor } from './suggestions.ts';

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

/** The schema's output, or the first problems with the value. */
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

/** `{a:b}` is a key with no value. */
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

/** Without what follows the colon, which is a value. */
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
