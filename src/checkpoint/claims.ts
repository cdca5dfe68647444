import type { Claim, LogEntry } from './log-names.ts';

/** The worker's ConfigMap no longer names this process. Its successor is on the way. */
export class Fenced extends Error {
  override name = 'Fenced';
}

/** A claim in the log outranks ours. If this pod is still the holder, only a new generation can go on. */
export class Superseded extends Error {
  override name = 'Superseded';
  readonly cluster: string;

  constructor(cluster: string) {
    super('the commit log has a later claim');
    this.cluster = cluster;
  }
}

/** A claim holds if nobody else has its number or a later one. */
export function rivalOf(claim: Claim, entries: readonly LogEntry[]): Claim | undefined {
  return entries
    .filter((entry) => entry.kind === 'claim')
    .findLast(
      ({ number, writer }) => number > claim.number || (number === claim.number && writer !== claim.writer),
    );
}

export function assertHolds(claim: Claim, entries: readonly LogEntry[]): void {
  const rival = rivalOf(claim, entries);
  if (rival) throw new Superseded(rival.cluster);
}

export function isListed(claim: Claim, entries: readonly LogEntry[]): boolean {
  return entries.some((entry) => entry.kind === 'claim' && entry.number === claim.number);
}

export function highestNumber(entries: readonly LogEntry[]): number {
  return entries.at(-1)?.number ?? 0;
}
