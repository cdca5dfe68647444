import { distance } from 'fastest-levenshtein';
import type { Format } from '../checkpoint/writer-config.ts';
import { cdcFormatOf } from './inputs/changes.ts';
import { isConnectEnvelope } from './inputs/connect.ts';
import type { MissCounter } from './values/cells.ts';
import { embeddedJson } from './values/json.ts';
import { type Path, readingsOf, type Step } from './values/paths.ts';
import { isStruct, UnionValue, type Value } from './values/value.ts';
import { LATEST_VERSION } from './versions.ts';

/** A path that has never found anything is reported after this many rows. */
const FIRST_MISSES = 100;
/** One that has found something may be a rare field, so it is given far longer. */
const LATER_MISSES = 100_000;
const MAX_SAMPLE_GAP = 65_536;
const MAX_SEARCHED_KEYS = 2000;
/** A key of a map may be a user's data, so only one that looks like a name is ever suggested. */
const NAME = /^[\p{L}_@$][\p{L}\w$./-]{0,63}$/u;
const DEFAULT_HINT = 'run oss-sink preview to see what the records hold';

/** A path of the job that finds nothing in the records. */
export interface UnmatchedPath {
  /** The column's name, or else the setting that has the path. */
  readonly column: string;
  /** A sentence that names the column and the likely fix. */
  readonly message: string;
}

export interface WatchedPath {
  readonly column: string;
  readonly path: string;
  /** Set for a field of a struct type. It has the path of that struct, which may lie inside lists. */
  readonly parent?: readonly Step[] | undefined;
  /** The path is a setting's, and not a column's. */
  readonly isSetting?: boolean;
}

interface Watched extends WatchedPath, MissCounter {
  hint: string;
}

/** Notices the paths that find nothing, which would otherwise fill their columns with nulls in silence. */
export class PathWatcher {
  readonly #format: Format;
  readonly #watched: Watched[] = [];
  #records = 0;
  #nextSampleAt = 1;
  /** It stays set until a record reaches the paths, which a tombstone or a filtered one does not. */
  #isSampleDue = false;

  constructor(format: Format) {
    this.#format = format;
  }

  watch(path: WatchedPath): MissCounter {
    const watched = { misses: 0, hasMatched: false, hint: DEFAULT_HINT, ...path };
    this.#watched.push(watched);
    return watched;
  }

  /** Counts a record, and says whether `sample` should see it. Few are wanted, since that takes a whole parse. */
  wantsSample(): boolean {
    if (++this.#records >= this.#nextSampleAt) {
      this.#nextSampleAt = this.#records + Math.min(this.#records, MAX_SAMPLE_GAP);
      this.#isSampleDue ||= this.#watched.some(({ misses, hasMatched }) => misses > 0 || !hasMatched);
    }
    return this.#isSampleDue;
  }

  /** Call after the record's paths were followed, to look for the fix of those that found nothing. */
  sample(row: Value, root: Value): void {
    this.#isSampleDue = false;
    for (const watched of this.#watched)
      if (watched.misses > 0) watched.hint = hintFor(watched, { row, root }, this.#format) ?? watched.hint;
  }

  /** At the end of a run, even a few records are all the evidence that there will be. */
  unmatched(isFinal: boolean): UnmatchedPath[] {
    return this.#watched
      .filter(({ misses, hasMatched }) => misses >= (hasMatched ? LATER_MISSES : isFinal ? 1 : FIRST_MISSES))
      .map(({ column, path, hint, isSetting, hasMatched }) => {
        const who = isSetting ? column : `The column ${column}`;
        const when = hasMatched ? `the last ${LATER_MISSES} records` : 'any record so far';
        return { column, message: `${who} has found nothing at ${path} in ${when}; ${hint}.` };
      });
  }
}

interface Sample {
  readonly row: Value;
  readonly root: Value;
}

function hintFor(watched: WatchedPath, sample: Sample, format: Format): string | undefined {
  const { path, parent } = watched;
  if (!parent) return pathHint(watched, sample, format);
  const siblings = keysOf(sample.row).filter(
    ({ steps }) => steps.slice(0, -1).join('.') === parent.join('.'),
  );
  const near = nearest(siblings, [...parent, path]);
  return near && `the records have ${near.steps.at(-1) ?? ''} there, so rename the field`;
}

function pathHint(
  { path, isSetting }: WatchedPath,
  { row, root }: Sample,
  format: Format,
): string | undefined {
  const write = isSetting ? 'write' : 'set from to';
  const [all, wanted] = [keysOf(row), namesIn(path)];
  const near = nearest(all, wanted);
  if (near) return placeHint(near, write);
  const fromRoot = row === root ? undefined : nearest(keysOf(root), wanted);
  if (fromRoot && fromRoot.listDepth === undefined) return `${write} $.${pathText(fromRoot.steps)}`;
  const elsewhere = all.find(({ steps }) => steps.at(-1) === wanted.at(-1));
  return envelopeHint(root, format) ?? (elsewhere && placeHint(elsewhere, write));
}

/** Gives the keys that a path names, without its indexes, quotes and `$`. */
function namesIn(path: string): string[] {
  const isParsed = ({ steps }: Path): boolean => steps.every((step) => !/^\$$|[[\]]/.test(String(step)));
  const steps = readingsOf(path, LATEST_VERSION).find(isParsed)?.steps ?? [path];
  return steps.filter((step) => typeof step === 'string');
}

function envelopeHint(root: Value, { cdc }: Format): string | undefined {
  if (cdc !== undefined) return undefined;
  const isConnect = isConnectEnvelope(root);
  const found = cdcFormatOf(isConnect ? (root.get('payload') ?? null) : root);
  if (found) return `the records look like change data, so set format.cdc: ${found}`;
  return isConnect
    ? "the records have Kafka Connect's schema and payload, so set format.input: connect"
    : undefined;
}

function placeHint({ steps, listDepth }: Key, write: string): string {
  if (listDepth === undefined) return `${write} ${pathText(steps)}`;
  const list = listDepth === 0 ? '"."' : pathText(steps.slice(0, listDepth));
  return `${list} is a list, so for a row from each element set format.explode: ${list} and ${write} ${pathText(steps.slice(listDepth))}`;
}

/** A key somewhere in a value. */
interface Key {
  readonly steps: readonly string[];
  /** After this many steps comes the first list on the way, whose elements the rest lead into. */
  readonly listDepth: number | undefined;
}

/** Lists the keys of a value, the outermost first. */
function keysOf(value: Value): Key[] {
  const queue: (Key & { readonly value: Value })[] = [{ steps: [], listDepth: undefined, value }];
  for (const key of queue) {
    const container = embeddedJson(key.value instanceof UnionValue ? key.value.value : key.value);
    const isList = Array.isArray(container);
    const struct = isList ? container.find(isStruct) : container;
    const listDepth = key.listDepth ?? (isList ? key.steps.length : undefined);
    for (const [name, member] of isStruct(struct) ? struct : [])
      if (queue.length < MAX_SEARCHED_KEYS && NAME.test(name))
        queue.push({ steps: [...key.steps, name], listDepth, value: member });
  }
  return queue.slice(1);
}

/** Case, underscores and hyphens make no difference, and one letter in three may be wrong, up to two. */
function nearest(keys: readonly Key[], wanted: readonly Step[]): Key | undefined {
  const plain = (steps: readonly Step[]): string =>
    steps
      .join('')
      .toLowerCase()
      .replace(/[-_.@]/g, '');
  const target = plain(wanted);
  return keys
    .map((key) => ({ key, edits: distance(plain(key.steps), target) }))
    .filter(({ edits }) => edits <= Math.min(2, target.length / 3))
    .sort((left, right) => left.edits - right.edits)[0]?.key;
}

function pathText(steps: readonly string[]): string {
  return steps
    .map((step, at) => (step.includes('.') ? `["${step}"]` : at === 0 ? step : `.${step}`))
    .join('');
}
