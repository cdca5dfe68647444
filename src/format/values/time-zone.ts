export const DAY_MS = 86_400_000;
const MAX_CACHED_DAYS = 4096;

/** Converts between instants and wall-clock times, both as milliseconds since 1970. */
export class TimeZone {
  readonly #format: Intl.DateTimeFormat | undefined;
  /** A day on which the offset changes has NaN here, so that each of its times is looked up. */
  readonly #offsetsByDay = new Map<number, number>();

  constructor(timeZone: string) {
    // Intl takes tens of milliseconds to load its zones.
    if (timeZone !== 'UTC')
      this.#format = new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' });
  }

  offsetMs(timeMs: number): number {
    if (!this.#format) return 0;
    const day = Math.floor(timeMs / DAY_MS);
    let offsetMs = this.#offsetsByDay.get(day);
    if (offsetMs === undefined) {
      const atStart = this.#lookUp(day * DAY_MS);
      offsetMs = atStart === this.#lookUp((day + 1) * DAY_MS) ? atStart : Number.NaN;
      if (this.#offsetsByDay.size >= MAX_CACHED_DAYS) this.#offsetsByDay.clear();
      this.#offsetsByDay.set(day, offsetMs);
    }
    return Number.isNaN(offsetMs) ? this.#lookUp(timeMs) : offsetMs;
  }

  /** Where the clock shows a time twice, `which` chooses. A time that it skips is moved forward, as in Java. */
  instantMs(wallMs: number, which: 'first' | 'last'): number {
    const [before, after] = [this.offsetMs(wallMs - DAY_MS), this.offsetMs(wallMs + DAY_MS)];
    if (before === after || this.offsetMs(wallMs - after) !== after) return wallMs - before;
    return which === 'first' && this.offsetMs(wallMs - before) === before ? wallMs - before : wallMs - after;
  }

  #lookUp(timeMs: number): number {
    const text = this.#format?.format(timeMs) ?? '';
    const [, sign, hours = 0, minutes = 0, seconds = 0] =
      /GMT([+-])(\d\d):(\d\d)(?::(\d\d))?/.exec(text) ?? [];
    return (sign === '-' ? -1 : 1) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds)) * 1000;
  }
}
