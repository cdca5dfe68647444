import type { TimeZone } from '../../format/values/time-zone.ts';

const FIELDS = /yyyy|yy|MM|dd|HH|mm|ss|'[^']*'/g;
const YEAR_ONE_MS = Date.parse('0001-01-01T00:00:00Z');
const LAST_FOUR_DIGIT_YEAR_MS = Date.UTC(9999, 11, 30);

/** Where each field stands in `Date.toISOString`. */
const SPANS: Record<string, [number, number]> = {
  yyyy: [0, 4],
  yy: [2, 4],
  MM: [5, 7],
  dd: [8, 10],
  HH: [11, 13],
  mm: [14, 16],
  ss: [17, 19],
};

/** Writes a time by a subset of Java's patterns, which is what Flink users have, after rounding it down to a step. */
export function formatTime(pattern: string, timeMs: number, zone: TimeZone, stepMs = 1): string {
  const wall = new Date(stepStart(timeMs, zone, stepMs)).toISOString();
  return pattern.replace(FIELDS, (field) =>
    field in SPANS ? wall.slice(...(SPANS[field] ?? [])) : field.slice(1, -1),
  );
}

/** Gives the moment after which the pattern never shows this time's text again, even if the clocks go back. */
export function periodEndMs(pattern: string, timeMs: number, zone: TimeZone): number {
  const finestEnd = Math.max(...(pattern.match(FIELDS) ?? []).map((field) => SPANS[field]?.[1] ?? 0));
  const wall = wallClock(timeMs, zone);
  const [year = 0, month = 1, ...rest] = wall.toISOString().slice(0, finestEnd).split(/\D/).map(Number);
  const fields: [number, ...number[]] = finestEnd > 4 ? [year, month - 1, ...rest] : [year];
  fields.push((fields.pop() ?? 0) + 1);
  return zone.instantMs(Date.UTC(...fields) - 1, 'last') + 1;
}

/** Gives the moment after which the wall clock is never in this time's step again. */
export function stepEndMs(timeMs: number, zone: TimeZone, stepMs: number): number {
  const wallEndMs = stepStart(timeMs, zone, stepMs) + stepMs;
  // The second is the earlier one if the clocks skip the end of the step.
  return Math.min(zone.instantMs(wallEndMs - 1, 'last') + 1, zone.instantMs(wallEndMs, 'last'));
}

/** A step divides a day, so steps that are counted from 1970 start at every midnight of the wall clock. */
function stepStart(timeMs: number, zone: TimeZone, stepMs: number): number {
  return Math.floor(wallClock(timeMs, zone).getTime() / stepMs) * stepMs;
}

function wallClock(timeMs: number, zone: TimeZone): Date {
  const bounded = Math.min(Math.max(timeMs, YEAR_ONE_MS), LAST_FOUR_DIGIT_YEAR_MS);
  return new Date(bounded + zone.offsetMs(bounded));
}
