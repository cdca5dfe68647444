import type { DecoderVersion } from '../versions.ts';
import { embeddedJson } from './json.ts';
import { isStruct, rawOf, UnionValue, type Value } from './value.ts';

/** A key of an object, or an index of a list. A negative index counts from the end. */
export type Step = string | number;

/** One way to read the text of a path. */
export interface Path {
  /** The path starts at the record's whole value, and not at the element or the changed row. */
  readonly isFromRoot: boolean;
  readonly steps: readonly Step[];
}

/** Gives undefined if the path leads nowhere, which a column cannot tell from null but a warning can. */
export type Getter = (row: Value, root: Value) => Value | undefined;

const STEP = /(?:^|\.)([^.[\]]+)|\.?\[(?:(-?\d{1,9})|"((?:[^"\\]|\\.)*)"|'((?:[^'\\]|\\.)*)')\]/gy;
/** Each dot may separate two keys or be part of one, so the readings double with each. */
const MAX_AMBIGUOUS_DOTS = 6;

/**
 * Lists the readings of a path, in the order in which they are tried. A key may itself have dots or brackets, so
 * `labels.app.kubernetes.io/name` finds what `labels["app.kubernetes.io/name"]` does.
 */
export function readingsOf(text: string, version: DecoderVersion): Path[] {
  if (text === '.') return [{ isFromRoot: false, steps: [] }];
  const names = text.split('.');
  const literal = [names, [text]].map((steps) => ({ isFromRoot: false, steps }));
  const all = version.hasFullPaths ? [...literal, ...parsedReadings(text)] : literal;
  return [...new Map(all.map((path) => [JSON.stringify(path), path])).values()];
}

function parsedReadings(text: string): Path[] {
  const isFromRoot = /^\$($|[.[])/.test(text);
  const rest = isFromRoot ? text.slice(1) : text;
  const matches = [...rest.matchAll(STEP)];
  if (matches.reduce((length, [step]) => length + step.length, 0) !== rest.length) return [];
  let readings: Step[][] = [[]];
  for (const [at, [, name, index, doubleQuoted, singleQuoted]] of matches.entries()) {
    const step =
      index === undefined
        ? (name ?? (doubleQuoted ?? singleQuoted ?? '').replace(/\\(.)/g, '$1'))
        : Number(index);
    const mayJoin = name !== undefined && matches[at - 1]?.[1] !== undefined && at <= MAX_AMBIGUOUS_DOTS;
    const joined = mayJoin ? readings.map((steps) => steps.with(-1, `${steps.at(-1) ?? ''}.${name}`)) : [];
    readings = [...readings.map((steps) => [...steps, step]), ...joined];
  }
  return readings.map((steps) => ({ isFromRoot, steps }));
}

export function getterOf(text: string, version: DecoderVersion): Getter {
  const readings = readingsOf(text, version);
  const child = version.hasFullPaths ? childOf : fieldOf;
  return (row, root) => {
    let found: Value | undefined;
    for (const { isFromRoot, steps } of readings) {
      let value: Value | undefined = isFromRoot ? root : row;
      // What lies below a null is null too, and is not reported as missing.
      for (const step of steps) if (value !== undefined && value !== null) value = child(value, step);
      if (value === null) found = null;
      else if (value !== undefined) return value;
    }
    return found;
  };
}

export function keyGetter(key: string): Getter {
  return (row) => childOf(row, key);
}

function fieldOf(value: Value, step: Step): Value | undefined {
  return isStruct(value) && typeof step === 'string' ? value.get(step) : undefined;
}

function childOf(value: Value, step: Step): Value | undefined {
  if (value instanceof UnionValue) return branchChildOf(value, step);
  const container = embeddedJson(rawOf(value));
  return Array.isArray(container) && typeof step === 'number' ? container.at(step) : fieldOf(container, step);
}

/** A path may name the branch that it means, or go straight to a field of whichever branch the value took. */
function branchChildOf({ branch, value }: UnionValue, step: Step): Value | undefined {
  const child = childOf(value, step);
  return child === undefined && step === branch ? value : child;
}
