import { CommitLog } from '../checkpoint/commit-log.ts';
import { logRoot } from '../checkpoint/log-names.ts';
import { allPages } from '../checkpoint/log-store.ts';
import type { Gap, PublishedFile } from '../checkpoint/state.ts';
import { PUBLISHED_LIST_LIFE_MS } from '../checkpoint/epoch.ts';
import type { Destination } from '../destination/destination.ts';
import type { SchemaRegistry } from '../format/inputs/schemas.ts';
import type { Job } from '../job/job.ts';
import { InputError } from '../platform/errors.ts';
import type { Retry } from '../platform/retry.ts';
import type { Source } from '../source/source.ts';
import { type FileOrigin, originOf } from '../worker/files/file-names.ts';
import { coverageFaults, type Fault, partitionsOf } from './coverage.ts';
import { DeepCheck } from './deep.ts';
import { type History, latestStates, readHistory } from './history.ts';

const FILES_AT_ONCE = 16;
/** The keys of all of a job's files are held in memory. */
const MAX_KEYS = 10_000_000;

export interface AuditOptions {
  readonly job: Job;
  readonly destination: Destination;
  /** It is given for a deep audit, which compares the files' contents with it. */
  readonly source: Source | undefined;
  readonly registry?: SchemaRegistry | undefined;
  readonly retry: Retry;
  readonly nowMs: number;
  /** Leaves out the files that were published longer ago. */
  readonly withinMs?: number | undefined;
  readonly onProgress?: (doneFiles: number, totalFiles: number) => void;
}

export interface AuditReport {
  readonly files: number;
  readonly bytes: number;
  /** A record with rows in several files counts with the file that has its first row. */
  readonly records: number;
  /** The rows in the files, and the lines under `_errors/`. */
  readonly rows: number;
  /** The files that are in the checkpoints, and not yet published. */
  readonly unpublishedFiles: number;
  /** The files published before the time that the audit covers. */
  readonly olderFiles: number;
  /** The files that a deep audit compared. The source no longer has the records of the rest. */
  readonly comparedFiles: number | undefined;
  /** What `onDataLoss: skip` has passed over. */
  readonly gaps: readonly Gap[];
  readonly faults: readonly Fault[];
}

/** Checks a job's published files against its log. It only reads, and the job may be running. */
export async function audit(options: AuditOptions): Promise<AuditReport> {
  const { job, destination, source, registry, retry, nowMs, withinMs = Infinity } = options;
  const log = new CommitLog(destination.log, logRoot(job.prefix, job.id), retry);
  // The files are listed before the log is read, so that the history has every listed file.
  const keys = await dataKeys(options);
  const states = await retry(() => latestStates(log));
  const history = await readHistory(log, states, nowMs - Math.min(withinMs, PUBLISHED_LIST_LIFE_MS));
  const unpublished = new Set(states.flatMap((state) => state.files.map((file) => file.key)));
  const unlisted = keys.filter((key) => !history.published.has(key) && !unpublished.has(key));
  const unknown = unlisted.filter(isAfterHorizon(job.id, history));

  const deep = source && (await retry(() => DeepCheck.open({ source, registry, destination })));
  const files = [...history.published.values()];
  const faults = [
    ...(states.length === 0 ? [noLog(log.root)] : []),
    ...(await fileFaults(files, deep, options)),
    ...unknown.map(unknownFile),
    ...coverageFaults(history),
  ];
  if (deep)
    for (const partition of partitionsOf(history))
      faults.push(...(await retry(() => deep.partitionFaults(partition))));
  const ranges = files.flatMap((file) => file.ranges);
  return {
    files: files.length,
    bytes: files.reduce((sum, { bytes }) => sum + bytes, 0),
    records: ranges.reduce((sum, { records, splits = 0 }) => sum + records - splits, 0),
    rows: ranges.reduce((sum, { records, extraRows = 0 }) => sum + records + extraRows, 0),
    unpublishedFiles: unpublished.difference(history.published).size,
    olderFiles: unlisted.length - unknown.length,
    comparedFiles: deep && files.filter((file) => deep.canCompare(file)).length,
    gaps: history.gaps,
    faults,
  };
}

async function dataKeys({ job, destination, retry }: AuditOptions): Promise<string[]> {
  const keys: string[] = [];
  for await (const key of allPages((page) => retry(() => destination.log.list(job.prefix, page)))) {
    if (originOf(job.id, key)) keys.push(key);
    if (keys.length > MAX_KEYS)
      throw new InputError(`The job has over ${MAX_KEYS} files, too many to audit.`);
  }
  return keys;
}

async function fileFaults(
  files: readonly PublishedFile[],
  deep: DeepCheck | undefined,
  { destination, retry, onProgress }: AuditOptions,
): Promise<Fault[]> {
  const faults: Fault[] = [];
  const queue = files.values();
  let done = 0;
  const work = async (): Promise<void> => {
    for (const file of queue) {
      const found = storedFaults(file, await destination.measure(file.key));
      if (found.length === 0 && deep?.canCompare(file))
        found.push(...(await retry(() => deep.fileFaults(file))));
      faults.push(...found);
      onProgress?.(++done, files.length);
    }
  };
  // A deep audit compares few files at once, since each comparison has a reader with its own buffers.
  await Promise.all(Array.from({ length: deep ? 2 : FILES_AT_ONCE }, work));
  return faults.sort((left, right) => String(left.keys).localeCompare(String(right.keys), 'en'));
}

function storedFaults(
  { key, bytes, crc64 }: PublishedFile,
  found: Awaited<ReturnType<Destination['measure']>>,
): Fault[] {
  if (!found) return [{ kind: 'missing', keys: [key], message: 'it was published, and is gone' }];
  if (found.bytes === bytes && found.crc64 === crc64) return [];
  const message = `it has ${found.bytes} bytes with the CRC64 ${found.crc64 ?? '(none)'}, and the log says ${bytes} with ${crc64}`;
  return [{ kind: 'changed', keys: [key], message }];
}

/** A listing gives no times, so a file counts as recent if its name comes after that of a recent one. */
function isAfterHorizon(jobId: string, { published, horizonMs }: History): (key: string) => boolean {
  if (horizonMs === -Infinity) return () => true;
  const firsts = new Map<string, FileOrigin>();
  for (const { key, openedAtMs } of published.values()) {
    const origin = openedAtMs >= horizonMs ? originOf(jobId, key) : undefined;
    const slot = `${origin?.generation ?? 0} ${origin?.worker ?? 0}`;
    const first = firsts.get(slot);
    if (origin && (!first || precedes(origin, first))) firsts.set(slot, origin);
  }
  return (key) => {
    const origin = originOf(jobId, key);
    return origin !== undefined && firsts.values().some((first) => precedes(first, origin));
  };
}

function precedes(left: FileOrigin, right: FileOrigin): boolean {
  if (left.generation !== right.generation) return left.generation < right.generation;
  return left.worker === right.worker && (left.epoch - right.epoch || left.counter - right.counter) < 0;
}

function noLog(root: string): Fault {
  const message = "there is no checkpoint here; the manifest must have the job's namespace, name and path";
  return { kind: 'log', keys: [root], message };
}

function unknownFile(key: string): Fault {
  return { kind: 'unknown', keys: [key], message: 'the log does not know this file' };
}
