import type { ColumnType } from '../../job/column-types.ts';
import { Stall } from '../../platform/errors.ts';
import { BadRecord } from '../bad-record.ts';
import type { Value } from '../values/value.ts';
import type { DecoderVersion } from '../versions.ts';

/** The registry's frame is a zero byte, then the schema's id. */
export const FRAME_BYTES = 5;
const MAX_CACHED = 1000;
const MAX_UNKNOWN = 256;
const MAX_EVER_FOUND = 100_000;
const ASK_AGAIN_MS = 10_000;

/** A schema that uses a named type many times can be small, and still have very many columns. */
export const MAX_COLUMNS = 10_000;

export interface RegisteredSchema {
  /** AVRO, JSON or PROTOBUF. A registry that names no type means AVRO, or is too old to name any. */
  readonly type: string;
  readonly text: string;
  /** The schemas that it refers to, each after those that it needs itself. */
  readonly references: readonly string[];
}

/** Each call is one attempt with a deadline, and fails only with a `Stall`. */
export interface SchemaRegistry {
  /** Gives undefined only if the registry itself says that it has no such schema. */
  schema(id: number): Promise<RegisteredSchema | undefined>;
}

/** What the meaning of a schema's types depends on, besides the schema. */
export interface SchemaRules {
  readonly version: DecoderVersion;
  readonly isDebezium: boolean;
}

/** A record's value or key once it is read. */
export interface Content {
  readonly value: Value;
  /** The same object for all values of one schema. Its type is made on demand, as that can fail. */
  readonly schema?: { readonly type: () => ColumnType } | undefined;
  /** The text that the value was parsed from, if it is plain JSON. */
  readonly json?: string | undefined;
  /** The producer wrote a null in the place of the whole record. */
  readonly isTombstone?: boolean | undefined;
}

/**
 * The registry's schemas by id. Only whether an id exists can change over time, so that alone must be kept
 * with the files: see `unknownIds`.
 */
export class Schemas {
  readonly #registry: SchemaRegistry | undefined;
  readonly #isReplay: boolean;
  readonly #found = new Map<number, RegisteredSchema>();
  readonly #everFound = new Set<number>();
  /** For each id that the registry lacks, this has the time at which it is asked again. */
  readonly #unknown: Map<number, number>;
  #wantedId = 0;

  /** A replay gives the ids that were unknown at the time, and must find all others. */
  constructor(registry: SchemaRegistry | undefined, replayed?: readonly number[]) {
    this.#registry = registry;
    this.#isReplay = replayed !== undefined;
    this.#unknown = new Map(replayed?.map((id) => [id, Infinity]));
  }

  get unknownIds(): number[] {
    return [...this.#unknown.keys()];
  }

  /** Finds the schema that a framed value names. After undefined, call `load` and ask again. */
  schemaOf(bytes: Uint8Array, start: number, end: number, nowMs: number): RegisteredSchema | undefined {
    if (end - start < FRAME_BYTES || bytes[start] !== 0)
      throw new BadRecord("does not start with a schema registry's zero byte and id");
    let id = 0;
    for (let at = start + 1; at < start + FRAME_BYTES; at++) id = id * 0x100 + (bytes[at] ?? 0);
    const schema = this.#found.get((this.#wantedId = id));
    if (!schema && nowMs < (this.#unknown.get(id) ?? -Infinity))
      throw new BadRecord(`has the schema id ${id}, which the registry does not know`);
    return schema;
  }

  async load(now: () => number): Promise<void> {
    const id = this.#wantedId;
    if (!this.#registry) throw noRegistry();
    const schema = await this.#registry.schema(id);
    if (schema) {
      if (this.#found.size >= MAX_CACHED) this.#found.clear();
      if (this.#everFound.size < MAX_EVER_FOUND) this.#everFound.add(id);
      this.#found.set(id, schema);
      this.#unknown.delete(id);
      return;
    }
    if (this.#isReplay || this.#everFound.has(id)) throw schemaLost(id);
    if (this.#unknown.size >= MAX_UNKNOWN && !this.#unknown.has(id)) this.#unknown.clear();
    this.#unknown.set(id, now() + ASK_AGAIN_MS);
  }
}

function noRegistry(): Stall {
  return new Stall({
    reason: 'RegistryUnavailable',
    problem: 'A file was written with a schema registry, and the job now names none.',
    remedy: 'Set format.registry again.',
  });
}

function schemaLost(id: number): Stall {
  return new Stall({
    reason: 'RegistryUnavailable',
    problem: `The registry no longer has the schema ${id}, with which records were read before.`,
    remedy: 'Restore the schema under that id, or point format.registry.url at the registry that has it.',
  });
}
