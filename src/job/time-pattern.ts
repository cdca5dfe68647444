import { InputError } from '../platform/errors.ts';

export type TimePart =
  | 'year'
  | 'shortYear'
  | 'month'
  | 'monthName'
  | 'day'
  | 'weekday'
  | 'hour'
  | 'hourFromOne'
  | 'hourOfHalfDay'
  | 'halfDay'
  | 'minute'
  | 'second'
  | 'fraction'
  | 'offset'
  | 'zone';

/** A pattern in Java's letters, as a regular expression that has a named group for each `TimePart`. */
export function parseTimePattern(pattern: string): RegExp {
  const parts = new Set<TimePart>();
  let source = '';
  for (const [token] of pattern.matchAll(/([A-Za-z])\1*|'(?:[^']|'')*'|[^]/g)) {
    if (!/^[A-Za-z]/.test(token)) {
      source += literalSource(token);
      continue;
    }
    const [part, shape] = partOf(token);
    if (parts.has(part))
      throw new InputError(`the pattern has ${token} twice; MM is the month and mm the minute`);
    parts.add(part);
    source += `(?<${part}>${shape})`;
  }
  assertComplete(parts);
  try {
    return new RegExp(`^${source}$`, 'i');
  } catch {
    throw new InputError('the square brackets of the pattern do not match');
  }
}

const NUMBERS: Record<string, TimePart> = {
  M: 'month',
  L: 'month',
  d: 'day',
  H: 'hour',
  k: 'hourFromOne',
  h: 'hourOfHalfDay',
  K: 'hourOfHalfDay',
  m: 'minute',
  s: 'second',
};

const OTHERS: readonly (readonly [RegExp, TimePart, string])[] = [
  [/^(yy|uu)$/, 'shortYear', String.raw`\d\d`],
  [/^(y{1,4}|u{1,4})$/, 'year', String.raw`\d{4}`],
  [/^[ML]{3,4}$/, 'monthName', '[a-z]{3,9}'],
  [/^E{1,4}$/, 'weekday', '[a-z]{3,9}'],
  [/^a$/, 'halfDay', '[ap]m'],
  [/^(Z{1,5}|X{1,5}|x{1,5})$/, 'offset', String.raw`Z|[+-]\d\d(?::?\d\d)?`],
  [/^(z{1,3}|VV|O|OOOO)$/, 'zone', String.raw`[a-z][\w/+-]{0,40}(?::\d\d)?`],
];

/** These letters are in Java's patterns, and are nearly always written by mistake. */
const MISTAKEN: Record<string, string> = {
  Y: 'Y is the year that a week belongs to; write yyyy',
  D: 'D is the day of the year; write dd',
};

function partOf(token: string): readonly [TimePart, string] {
  const letter = token.charAt(0);
  const number = token.length <= 2 ? NUMBERS[letter] : undefined;
  if (number) return [number, token.length === 2 ? String.raw`\d\d` : String.raw`\d\d?`];
  // Many producers leave out the zeros at a fraction's end, and Spark reads those too.
  if (/^S{1,9}$/.test(token)) return ['fraction', String.raw`\d{1,${token.length}}`];
  const other = OTHERS.find(([shape]) => shape.test(token));
  if (other) return [other[1], other[2]];
  throw new InputError(
    MISTAKEN[letter] ??
      `the pattern has ${token}; write yyyy, MM, MMM, dd, EEE, HH, hh with a, mm, ss, SSS, Z, XXX or z, and other letters in single quotes`,
  );
}

function literalSource(token: string): string {
  if (token === '[') return '(?:';
  if (token === ']') return ')?';
  // A day that has one digit is often padded with a second space.
  if (token === ' ') return ' {1,2}';
  if (token === "'") throw new InputError('a quote in the pattern is not closed');
  const text = token.length > 2 ? token.slice(1, -1) : token;
  return text.replaceAll("''", "'").replace(/[\\^$.*+?()[\]{}|]/g, String.raw`\$&`);
}

function assertComplete(parts: ReadonlySet<TimePart>): void {
  const hasAny = (...wanted: TimePart[]): boolean => wanted.some((part) => parts.has(part));
  if (!hasAny('year', 'shortYear'))
    throw new InputError('the pattern needs the year, which is never guessed');
  const hasHour = hasAny('hour', 'hourFromOne', 'hourOfHalfDay');
  const present = [hasAny('month', 'monthName'), hasAny('day'), hasHour, hasAny('minute'), hasAny('second')];
  if (present.some((isPresent, at) => isPresent && present[at - 1] === false))
    throw new InputError('the pattern skips a part of the time; MM is the month and mm the minute');
  if (parts.has('hourOfHalfDay') !== parts.has('halfDay'))
    throw new InputError('hh counts to 12 and goes with a, for AM or PM; write HH for 24 hours');
}
