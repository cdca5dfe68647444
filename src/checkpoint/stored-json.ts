import { z } from 'zod';
import { invariant, Stall } from '../platform/errors.ts';

/** The version of everything that is stored in ConfigMaps and in the log. */
export const FORMAT_VERSION = 1;

export interface Origin {
  /** Such as "The log object x". */
  readonly name: string;
  /** What to do if it is damaged. */
  readonly remedy: string;
}

/** Checks the value too, so that nothing is stored that could not be read back. */
export function toStoredJson<Value extends object>(
  schema: z.ZodType<Value>,
  value: Value,
  indent = 0,
): string {
  const checked = schema.safeParse(value);
  invariant(checked.success, `a stored value fits its schema (${firstIssue(checked.error)})`);
  return JSON.stringify({ version: FORMAT_VERSION, ...checked.data }, undefined, indent);
}

export function fromStoredJson<Value>(schema: z.ZodType<Value>, json: string, origin: Origin): Value {
  const { version, ...value } = parseObject(json, origin);
  if (typeof version === 'number' && version > FORMAT_VERSION) {
    throw new Stall({
      reason: 'StateTooNew',
      problem: `${origin.name} has format version ${version}, and this release reads up to ${FORMAT_VERSION}.`,
      remedy: 'Run the release that wrote it, or a later one.',
    });
  }
  if (version !== FORMAT_VERSION) throw damaged(origin, 'it has no format version');
  const checked = schema.safeParse(value);
  if (!checked.success) throw damaged(origin, firstIssue(checked.error));
  return checked.data;
}

export function damaged({ name, remedy }: Origin, detail: string): Stall {
  return new Stall({ reason: 'StateDamaged', problem: `${name} is damaged: ${detail}.`, remedy });
}

function parseObject(json: string, origin: Origin): Record<string, unknown> {
  let parsed: unknown;
  try {
    parsed = JSON.parse(json);
  } catch {
    // The parser's message quotes the text, which could hold a record's bytes.
    throw damaged(origin, 'it is not JSON');
  }
  if (typeof parsed !== 'object' || parsed === null) throw damaged(origin, 'it is not a JSON object');
  return { ...parsed };
}

function firstIssue(error: z.ZodError | undefined): string {
  const issue = error?.issues[0];
  return issue ? `${issue.path.join('.')}: ${issue.message}`.slice(0, 300) : '';
}

export const count = z.int().min(0);
export const identifier = z.string().regex(/^[a-z0-9]{1,32}$/);
export const checksum = z.string().regex(/^\d{1,20}$/);
