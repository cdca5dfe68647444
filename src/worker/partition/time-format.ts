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

/** Writes a time by a subset of Java's patterns, which is what Flink users have. */
export function formatTime(pattern: string, timeMs: number, zone: TimeZone): string {
  const wall = wallClock(timeMs, zone).toISOString();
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

function wallClock(timeMs: number, zone: TimeZone): Date {
  const bounded = Math.min(Math.max(timeMs, YEAR_ONE_MS), LAST_FOUR_DIGIT_YEAR_MS);
  return new Date(bounded + zone.offsetMs(bounded));
}
