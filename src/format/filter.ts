import { isUtf8 } from 'node:buffer';
import { type Budget, compileWhere, type Where } from '../job/where.ts';
import { BadRecord } from './bad-record.ts';
import { headersOf, keyOf, type RecordView } from './record.ts';
import { toText } from './values/text.ts';
import { millisOf } from './values/times.ts';
import { ExactNumber, LogicalValue, UnionValue, type Value } from './values/value.ts';

/** One record may cost this many steps, and as many more as it has bytes times the factor. */
const BASE_COST = 1_000_000;
const COST_PER_BYTE = 4;

/** The parts of a record that have been read. A `key` of undefined means its bytes as they are. */
export interface ReadParts {
  readonly value: Value;
  readonly key: Value | undefined;
}

/** Decides by `format.where` which records and rows stay. */
export class Filter {
  readonly usesKey: boolean;
  readonly usesValue: boolean;
  /** The condition is tried on each row, and not once on the record. */
  readonly usesRow: boolean;
  /** The fields of the value that decide, unless the condition needs all of it. */
  readonly valuePaths: Where['valuePaths'];
  readonly #where: Where;

  constructor(expression: string) {
    this.#where = compileWhere(expression);
    const { variables } = this.#where;
    this.usesKey = variables.has('key');
    this.usesRow = variables.has('row');
    this.valuePaths = this.usesRow ? undefined : this.#where.valuePaths;
    this.usesValue = this.usesRow || variables.has('value');
  }

  /** Gives the test for one record, which takes a row if the condition uses one. All rows share one budget. */
  testFor(record: RecordView, { value, key }: ReadParts): (row?: Value) => boolean {
    const { variables } = this.#where;
    const budget: Budget = { left: BASE_COST + COST_PER_BYTE * (record.headersEnd - record.keyStart) };
    const context = {
      topic: record.topic,
      value: variables.has('value') ? celValue(value) : null,
      key: key === undefined ? textOrBytes(this.usesKey ? keyOf(record) : null) : celValue(key),
      // The last header of a name counts, as in Kafka's own clients.
      headers: new Map(
        variables.has('headers')
          ? headersOf(record).map((each) => [String(each.key), textOrBytes(each.value)])
          : [],
      ),
    };
    return (row = null) => {
      const result = this.#where.evaluate({ ...context, row: celValue(row) }, budget);
      if (typeof result === 'boolean') return result;
      throw new BadRecord(`cannot be decided: ${result.failure}`, 'format.where');
    };
  }
}

function textOrBytes(bytes: Buffer | null): string | Buffer | null {
  return bytes && isUtf8(bytes) ? bytes.toString() : bytes;
}

/** CEL keeps whole numbers, as bigints, apart from doubles. */
function celValue(value: Value): unknown {
  if (typeof value === 'number') return Number.isSafeInteger(value) ? BigInt(value) : value;
  if (value instanceof ExactNumber)
    return /^-?\d{1,20}$/.test(value.text) ? BigInt(value.text) : Number(value.text);
  if (value instanceof LogicalValue) return celTime(value);
  if (value instanceof UnionValue) return celValue(value.value);
  if (value instanceof Map) return new Map(Array.from(value, ([name, member]) => [name, celValue(member)]));
  return Array.isArray(value) ? value.map(celValue) : value;
}

function celTime(value: LogicalValue): unknown {
  const maxMs = 8.64e15;
  return value.time
    ? new Date(Math.max(-maxMs, Math.min(maxMs, millisOf(value.time.micros))))
    : toText(value);
}
