import { distance } from 'fastest-levenshtein';
import { z } from 'zod';
import { manifestSchema } from '../schema.ts';
import type { FieldPath } from './documents.ts';

type Node = z.core.JSONSchema._JSONSchema | z.core.JSONSchema._JSONSchema[] | undefined;

let knownFields: (readonly string[])[] | undefined;

export function closest(word: string, known: readonly string[]): string | undefined {
  const gap = (candidate: string): number => distance(candidate.toLowerCase(), word.toLowerCase());
  const [best] = known.toSorted((left, right) => gap(left) - gap(right));
  return best !== undefined && gap(best) <= Math.min(Math.max(2, word.length / 3), 4) ? best : undefined;
}

/** What someone may have meant who wrote `name` under `parent`: another spelling, or another indentation. */
export function suggestionFor(name: string, parent: FieldPath): string {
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
