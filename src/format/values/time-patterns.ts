import { parseTimePattern, type TimePart } from '../../job/time-pattern.ts';
import { BadRecord } from '../bad-record.ts';
import { TimeZone } from './time-zone.ts';
import { offsetSeconds, secondOfDay, startOfDayMs } from './times.ts';
import type { Time } from './value.ts';

type Parts = Partial<Record<TimePart, string>>;

// The names are English on every host, as they are in the logs of web servers.
const MONTHS = 'january february march april may june july august september october november december'.split(
  ' ',
);
const WEEKDAYS = 'sunday monday tuesday wednesday thursday friday saturday'.split(' ');
const MAX_CACHED_ZONES = 1000;
const zones = new Map<string, TimeZone>();

export function patternReader(pattern: string): (text: string) => Time {
  const shape = parseTimePattern(pattern);
  return (text) => {
    const parts: Parts | undefined = shape.exec(text)?.groups;
    if (!parts) throw new BadRecord(`does not match the pattern ${pattern}`);
    const wallMs =
      dayMsOf(parts) +
      1000 * secondOfDay(hourOf(parts), Number(parts.minute ?? 0), Number(parts.second ?? 0));
    const ms = Number.isNaN(wallMs) ? wallMs : instantMs(wallMs, parts);
    if (Number.isNaN(ms)) throw new BadRecord('is a time that does not exist');
    const micros = BigInt(ms) * 1000n + BigInt((parts.fraction ?? '').padEnd(6, '0').slice(0, 6));
    return { kind: (parts.offset ?? parts.zone) === undefined ? 'timestamp_ntz' : 'timestamp', micros };
  };
}

function dayMsOf({ year, shortYear, month = '1', monthName, day = '1', weekday }: Parts): number {
  // As in Java, a year of two digits is one from 2000 to 2099.
  const fullYear = year === undefined ? 2000 + Number(shortYear) : Number(year);
  const monthNumber = monthName === undefined ? Number(month) : indexOfName(MONTHS, monthName) + 1;
  const dayMs = startOfDayMs(fullYear, monthNumber, Number(day));
  const isRightWeekday =
    weekday === undefined || indexOfName(WEEKDAYS, weekday) === new Date(dayMs).getUTCDay();
  return isRightWeekday ? dayMs : Number.NaN;
}

function indexOfName(names: readonly string[], written: string): number {
  return names.findIndex((name) => name.startsWith(written.toLowerCase()));
}

function hourOf({ hour = '0', hourFromOne, hourOfHalfDay, halfDay }: Parts): number {
  if (hourFromOne !== undefined) return hourFromOne === '24' ? 0 : Number(hourFromOne);
  if (hourOfHalfDay === undefined) return Number(hour);
  if (Number(hourOfHalfDay) > 12) return Number.NaN;
  return (Number(hourOfHalfDay) % 12) + (halfDay?.toLowerCase() === 'pm' ? 12 : 0);
}

function instantMs(wallMs: number, { offset, zone }: Parts): number {
  if (offset !== undefined || zone === undefined) return wallMs - 1000 * offsetSeconds(offset);
  const fixed = /^(?:Z|UTC?|GMT)(?:([+-])(\d\d?)(:?\d\d)?)?$/i.exec(zone);
  if (!fixed) return zoneNamed(zone).instantMs(wallMs, 'first');
  const [, sign = '+', hours = '0', minutes = ''] = fixed;
  return wallMs - 1000 * offsetSeconds(sign + hours.padStart(2, '0') + minutes);
}

function zoneNamed(name: string): TimeZone {
  if (zones.size >= MAX_CACHED_ZONES) zones.clear();
  try {
    // An abbreviation is refused, since CST means China to some producers and Chicago to others.
    if (name.includes('/') && !zones.has(name)) zones.set(name, new TimeZone(name));
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
  }
  const zone = zones.get(name);
  if (zone) return zone;
  throw new BadRecord(
    "has a time zone that is neither UTC nor a name such as Asia/Shanghai; put each abbreviation into the pattern as in ['PST']['PDT'], and set format.timeZone",
  );
}
