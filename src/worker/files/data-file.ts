import { fileName } from '../../checkpoint/plan.ts';
import type { WriterConfig } from '../../checkpoint/writer-config.ts';
import {
  factsOf,
  type FileFacts,
  type FileState,
  type Period,
  type Progress,
  type Range,
  type Storage,
} from '../../checkpoint/state.ts';
import type { FileWriter, Flushed } from '../../destination/destination.ts';
import type { Encoder } from '../../format/encoder.ts';
import { createEncoder, fileFormat, fileType } from '../../format/formats.ts';
import type { Payload } from '../../format/record.ts';
import type { Column } from '../../job/column-types.ts';
import type { HeldBytes } from '../../platform/blocks.ts';
import { invariant } from '../../platform/errors.ts';
import { partitionName } from '../../source/source.ts';
import { rangeFrom } from './ranges.ts';
import type { Context } from '../setup.ts';
import type { Streak } from './streak.ts';

/** A file as a checkpoint holds it. */
export interface FileCut {
  readonly file: DataFile;
  readonly state: FileState;
  /** Its tail, then its encoder's carry. */
  readonly held: readonly HeldBytes[];
}

/** A new file has columns, and an inherited one a state. */
export type Beginning =
  { readonly columns: readonly Column[] } | { readonly state: FileState; readonly tail: Uint8Array };

/** About what a range takes in a checkpoint. */
const ENTRY_CHARACTERS = 250;

interface Output {
  readonly writer: FileWriter;
  readonly encoder: Encoder;
}

/** One file from its first record until it is published: which records it has, and where their bytes are. */
export class DataFile {
  readonly key: string;
  readonly directory: string;
  readonly variant: string | undefined;
  readonly period: Period | undefined;
  readonly isInherited: boolean;
  /** It was opened after its period had been passed, so `_SUCCESS` does not wait for it. */
  isLate = false;
  /** An earlier process had it pending, and may have published it. */
  readonly wasInheritedPending: boolean;
  writtenAtMs: number;
  /** How the latest confirmed checkpoint has it. */
  confirmed: FileState | undefined;
  #facts: FileFacts;
  readonly #recipeWeight: number;
  readonly #ranges: Map<string, Range>;
  /** Undefined once the file is lost. */
  #output: Output | undefined;
  #isOpen: boolean;
  #latestProgress: Progress | undefined;
  #latestRange: Range | undefined;

  constructor(context: Context, facts: FileFacts, beginning: Beginning) {
    const { key, directory, variant, period, recipe, ranges } = facts;
    const status = 'state' in beginning ? beginning.state.status : 'open';
    this.key = key;
    this.directory = directory;
    this.variant = variant;
    this.period = period;
    this.isInherited = 'state' in beginning;
    this.wasInheritedPending = status === 'pending';
    this.writtenAtMs = context.runtime.clock.now();
    this.#facts = { ...factsOf(facts), ranges: [] };
    this.#recipeWeight = Math.floor(JSON.stringify(recipe).length / ENTRY_CHARACTERS);
    this.#ranges = new Map(ranges.map((range) => [partitionName(range), { ...range }]));
    this.#output = openOutput(context, facts, beginning);
    this.#isOpen = status === 'open';
  }

  get name(): string {
    return fileName(this.key);
  }

  get openedAtMs(): number {
    return this.#facts.openedAtMs;
  }

  get facts(): FileFacts {
    return { ...this.#facts, ranges: [...this.#ranges.values()].map((range) => ({ ...range })) };
  }

  get writer(): FileWriter | undefined {
    return this.#output?.writer;
  }

  get isOpen(): boolean {
    return this.#isOpen;
  }

  get isLost(): boolean {
    return this.#output === undefined;
  }

  get heldBytes(): number {
    return this.#output ? this.#output.writer.heldBytes + this.#output.encoder.heldBytes : 0;
  }

  /** Rows that each checkpoint must hold, until a spill writes them. */
  get backlogBytes(): number {
    return this.#output?.encoder.backlog?.bytes ?? 0;
  }

  /** Its size so far, with what is still to be compressed counted as it is. */
  get bytes(): number {
    return this.#output ? this.#output.writer.bytes + this.#output.encoder.heldBytes : 0;
  }

  isFull(maxBytes: number): boolean {
    if (!this.#output) return false;
    const { writer, encoder } = this.#output;
    return writer.bytes >= maxBytes || writer.isNearlyFull || encoder.backlog?.isNearlyFull === true;
  }

  /** About how many entries it adds to a checkpoint. */
  get weight(): number {
    return this.#recipeWeight + this.#ranges.size + (this.writer?.pieces ?? 0) / 4;
  }

  /** `progress` has not counted the records yet. */
  append(streak: Streak, progress: Progress, nowMs: number): void {
    const range =
      (progress === this.#latestProgress && this.#latestRange) || this.#rangeFor(streak, progress);
    this.appendKnown(streak.row);
    range.lastOffset = streak.lastOffset;
    range.leaderEpoch = streak.leaderEpoch;
    range.records += streak.records;
    range.recordsThrough = progress.records + streak.records;
    range.droppedThrough = progress.dropped;
    range.digest = streak.digestAfter(range.digest);
    this.writtenAtMs = nowMs;
  }

  /** For a rebuild, which knows the ranges already. */
  appendKnown(row: Payload): void {
    invariant(this.#isOpen && this.#output, 'only an open file takes records');
    this.#output.encoder.append(row);
  }

  replaceRanges(ranges: readonly Range[]): void {
    this.#ranges.clear();
    for (const range of ranges) this.#ranges.set(partitionName(range), range);
  }

  /** Only with a recipe that gives the same for every record so far. */
  amend(recipe: WriterConfig): void {
    this.#facts = { ...this.#facts, recipe };
  }

  close(): void {
    this.#isOpen = false;
  }

  /** Sends off all that can be stored, to free its memory. */
  async spill(): Promise<void> {
    this.#output?.encoder.backlog?.drain();
    (await this.#flush())?.tail.release();
  }

  /** The file as it is at this call. Records may be appended while its parts are waited for. */
  async cut(): Promise<FileCut> {
    const { facts, isOpen } = this;
    const carry = isOpen ? this.#output?.encoder.backlog?.encoderState() : undefined;
    const flushed = await this.#flush();
    if (!flushed) {
      carry?.release();
      return { file: this, state: { ...facts, status: 'lost' }, held: [] };
    }
    const { storage, tail } = flushed;
    const state = { ...facts, status: statusOf(isOpen, storage), storage, carryBytes: carry?.length };
    return { file: this, state, held: carry ? [tail, carry] : [tail] };
  }

  confirm(state: FileState): void {
    this.confirmed = state;
    if (state.status !== 'lost') this.writer?.confirm(state.storage);
  }

  /** Its bytes are gone. Its ranges still say which records belong in it. */
  lose(): void {
    this.#output?.encoder.discard();
    this.#output?.writer.discard();
    this.#output = undefined;
    this.#isOpen = false;
  }

  async #flush(): Promise<Flushed | undefined> {
    if (!this.#output) return undefined;
    const { encoder, writer } = this.#output;
    const isLast = !this.#isOpen;
    if (isLast) encoder.backlog?.finish();
    const flushed = await encoder.flush(() => writer.flush(isLast));
    if (flushed !== 'lost') return flushed;
    this.lose();
    return undefined;
  }

  #rangeFor({ firstOffset }: Streak, progress: Progress): Range {
    const range = this.#ranges.get(partitionName(progress)) ?? rangeFrom(firstOffset, progress);
    this.#ranges.set(partitionName(progress), range);
    this.#latestProgress = progress;
    return (this.#latestRange = range);
  }
}

function openOutput(context: Context, facts: FileFacts, beginning: Beginning): Output | undefined {
  const { destination, codecs, pool, threads, job } = context;
  const [{ key }, format] = [facts, fileFormat(facts)];
  const resources = { codecs, pool, threads, maxFileBytes: job.rolling.maxBytes };
  if ('columns' in beginning) {
    const writer = destination.create(key, fileType(format).contentType);
    return { writer, encoder: createEncoder(format, { key, sink: writer, start: beginning }, resources) };
  }
  const { state, tail } = beginning;
  if (state.status === 'lost') return undefined;
  const writer = destination.resume(key, state.storage, tail.subarray(0, state.storage.tailBytes));
  const start = { encoderState: tail.subarray(state.storage.tailBytes) };
  return { writer, encoder: createEncoder(format, { key, sink: writer, start }, resources) };
}

function statusOf(isOpen: boolean, storage: Storage): 'open' | 'closing' | 'pending' {
  if (isOpen) return 'open';
  return storage.tailBytes > 0 ? 'closing' : 'pending';
}
