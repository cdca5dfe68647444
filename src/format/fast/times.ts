import type { TimeUnit } from '../../job/schema/layout.ts';
import { DAY_MS } from '../values/time-zone.ts';
import { evidentUnit, looksLikeDays } from '../values/time-units.ts';
import { secondOfDay, startOfDayMs } from '../values/times.ts';
import * as tokens from './json-tokens.ts';
import * as numbers from './numbers.ts';
import type { PlannedValue } from './plan.ts';
import * as slots from './slots.ts';

const { byteAt, isDigit } = tokens;
const { wholeNumber } = numbers;
const { INTEGER, integerAt, NUMBER_TEXT, scanned, TEXT, TIME, word } = slots;

const UNIT_MICROS: Record<TimeUnit, number> = { d: DAY_MS * 1000, s: 1e6, ms: 1000, us: 1, ns: Number.NaN };
/** A double holds microseconds exactly up to about here, which is the years 1685 to 2255. */
const MAX_MICROS = 9e15;

/** Neighbouring records mostly share their minute, so its text and its time are kept. */
const latestMinute = { words: new Int32Array(4), ms: Number.NaN };
/** The functions below note here whether the time that they give is an instant, and not a wall clock. */
const latest = { isInstant: false };

/** Gives what `toMicros` would for the ordinary forms of a time, and NaN for all others. */
export function microsAt(slot: number, planned: PlannedValue): number {
  const micros = writtenMicros(slot, planned);
  if (!(Math.abs(micros) < MAX_MICROS)) return Number.NaN;
  if (latest.isInstant === (planned.kind === 'timestamp')) return micros;
  const { zone } = planned.rules;
  const ms = floorDivide(micros, 1000);
  return micros + 1000 * (latest.isInstant ? zone.offsetMs(ms) : zone.instantMs(ms, 'first') - ms);
}

/** Dividing first could round a large number up to the next whole one. */
export function floorDivide(dividend: number, divisor: number): number {
  const quotient = Math.floor(dividend / divisor);
  return quotient * divisor > dividend ? quotient - 1 : quotient;
}

function writtenMicros(slot: number, planned: PlannedValue): number {
  const { logical } = planned.node;
  const kind = word(slot);
  const start = word(slot + 1);
  const end = word(slot + 2);
  if (kind === TIME && logical) {
    latest.isInstant = logical.type.kind === 'timestamp';
    return integerAt(slot) * (logical.unitMicros ?? Number.NaN);
  }
  if (kind === TEXT && byteAt(start + 4) === 0x2d) return isoMicros(start, end);
  return countedMicros(countAt(kind, slot), planned);
}

function countedMicros(count: number, { kind, rules }: PlannedValue): number {
  const unit = rules.unit ?? evidentUnit(count);
  latest.isInstant = unit !== 'd';
  if (kind === 'date' && latest.isInstant && looksLikeDays(count)) return Number.NaN;
  return unit === undefined ? Number.NaN : count * UNIT_MICROS[unit];
}

function countAt(kind: number, slot: number): number {
  if (kind === INTEGER) return integerAt(slot);
  const start = word(slot + 1);
  const end = word(slot + 2);
  return (kind === TEXT || kind === NUMBER_TEXT) && end > start ? wholeNumber(start, end) : Number.NaN;
}

/** Reads `2026-01-31`, or `2026-01-31T08:00:00` with an optional fraction and an optional `Z` or `+08:00`. */
function isoMicros(start: number, end: number): number {
  latest.isInstant = false;
  if (end - start === 10) return dayMsAt(start) * 1000;
  if (end - start < 19 || byteAt(start + 16) !== 0x3a) return Number.NaN;
  const wallMs = minuteMsAt(start) + 1000 * secondOfDay(0, 0, twoDigits(start + 17));
  let at = start + 19;
  let fraction = 0;
  if (at + 1 < end && byteAt(at) === 0x2e && isDigit(byteAt(at + 1))) {
    // Digits past the microseconds are cut off.
    for (let worth = 100_000; ++at < end && isDigit(byteAt(at)); worth = (worth / 10) | 0)
      fraction += worth * (byteAt(at) - 0x30);
  }
  return (wallMs - 1000 * offsetSecondsAt(at, end)) * 1000 + fraction;
}

/** Reads the first 16 bytes of a time, which end with its minute. */
function minuteMsAt(start: number): number {
  const { view } = scanned;
  let isSame = true;
  for (let at = 0; at < 4; at++) {
    const four = view.getInt32(start + 4 * at, true);
    isSame &&= four === latestMinute.words[at];
    latestMinute.words[at] = four;
  }
  if (isSame) return latestMinute.ms;
  const separator = byteAt(start + 10);
  const isTime = (separator === 0x54 || separator === 0x20) && byteAt(start + 13) === 0x3a;
  const seconds = isTime ? secondOfDay(twoDigits(start + 11), twoDigits(start + 14), 0) : Number.NaN;
  return (latestMinute.ms = dayMsAt(start) + 1000 * seconds);
}

function dayMsAt(start: number): number {
  const day = byteAt(start + 7) === 0x2d ? twoDigits(start + 8) : Number.NaN;
  return startOfDayMs(twoDigits(start) * 100 + twoDigits(start + 2), twoDigits(start + 5), day);
}

function offsetSecondsAt(start: number, end: number): number {
  if (start === end) return 0;
  latest.isInstant = true;
  const sign = byteAt(start);
  if (sign === 0x5a && end - start === 1) return 0;
  const hasMinutes = end - start === 5 || (end - start === 6 && byteAt(start + 3) === 0x3a);
  if (!hasMinutes || (sign !== 0x2b && sign !== 0x2d)) return Number.NaN;
  return (sign === 0x2b ? 1 : -1) * secondOfDay(twoDigits(start + 1), twoDigits(end - 2), 0);
}

function twoDigits(at: number): number {
  const tens = byteAt(at);
  const ones = byteAt(at + 1);
  return isDigit(tens) && isDigit(ones) ? (tens - 0x30) * 10 + (ones - 0x30) : Number.NaN;
}
