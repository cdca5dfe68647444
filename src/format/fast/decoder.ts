import { BadRecord } from '../bad-record.ts';
import type { Decoded, DecoderConfig, Row } from '../decoder.ts';
import type { Encoding } from '../inputs/reader.ts';
import type { Payload, RecordView } from '../record.ts';
import type { Key, ReferenceDecoder } from '../reference-decoder.ts';
import { directoryText, directoryTimeMs, type LayoutFields } from '../rows/layout-fields.ts';
import type { Table } from '../rows/table.ts';
import type { CellRules } from '../values/cells.ts';
import type { Value } from '../values/value.ts';
import { DECODER_VERSIONS, LATEST_VERSION } from '../versions.ts';
import { avroScanner } from './avro-scanner.ts';
import { planCondition } from './condition.ts';
import { internedText } from './interned.ts';
import { jsonScanner } from './json-scanner.ts';
import { json } from './json-tokens.ts';
import { planField, type PlannedField, PlanNode, type Scanner } from './plan.ts';
import { protobufScanner } from './protobuf-scanner.ts';
import { readingWithValue, writeRow } from './row-writer.ts';
import { row } from './scalars.ts';
import { HAND_OVER, newFrame, NUMBER_TEXT, scanned, SLOT_WORDS, TEXT, valueAt, word } from './slots.ts';
import { floorDivide, microsAt } from './times.ts';

/** After this many records in a row were handed over, the next ones go to the reference decoder at once. */
const MAX_HAND_OVERS = 16;
const PAUSE_RECORDS = 1000;
const FILTERED: Decoded = { kind: 'dropped', cause: 'filtered' };

/** All that is compiled for the records of one encoding and one table. */
interface ScanPlan {
  readonly scan: Scanner;
  readonly frameWords: number;
  /** There are none where the row is the record's own bytes. */
  readonly fields: readonly PlannedField[] | undefined;
  readonly time: PlannedField | undefined;
  readonly texts: readonly PlannedField[];
  /** Gives as much of the record's value as `where` reads. */
  readonly conditionValue: (() => Value) | undefined;
}

interface Compiled {
  readonly encoding: Encoding;
  readonly keyType: Key['type'];
  readonly table: Table;
  readonly plan: ScanPlan | undefined;
}

type Mutable<Type> = { -readonly [Name in keyof Type]: Type[Name] };

/**
 * Goes from a record's bytes to its row with no string or object for an ordinary value. A scanner for the record's
 * encoding notes where the wanted values lie, and one row writer serves all encodings. Plans are data and closures,
 * so no name from a job or a schema ever becomes code.
 */
export class FastDecoder {
  readonly #reference: ReferenceDecoder;
  readonly #plans = new WeakMap<Encoding, WeakMap<Table, ScanPlan | undefined>>();
  #latest: Compiled | undefined;
  #handOvers = 0;
  #pausedFor = 0;
  // Every result is given in the same objects.
  readonly #texts: string[] = [];
  readonly #row: Mutable<Row> = {
    bytes: row.bytes,
    valueStart: 0,
    valueLength: 0,
    columns: [],
    variant: undefined,
    timeMs: undefined,
    fieldTexts: this.#texts,
  };
  readonly #decoded = { kind: 'rows' as const, rows: [this.#row], keyText: undefined as string | undefined };

  constructor(reference: ReferenceDecoder) {
    this.#reference = reference;
  }

  /** A list's elements and change data need the whole value, which only the reference reads. */
  static serves({ format, partitioning, decoderVersion = 1 }: DecoderConfig): boolean {
    const isOneRow = (format.explode ?? format.cdc) === undefined;
    const hasFields = partitioning.layout.includes('{field:') || partitioning.timeFrom.startsWith('field:');
    const isParsed =
      format.input === undefined
        ? format.type !== 'lines' || hasFields || format.where !== undefined
        : ['json', 'registry', 'protobuf'].includes(format.input);
    return isOneRow && isParsed && DECODER_VERSIONS[decoderVersion] === LATEST_VERSION;
  }

  /** Gives undefined if the reference decoder must read the record, which is so for every bad one. */
  decode(record: RecordView, nowMs: number): Decoded | undefined {
    if (record.valueLength <= 0 || this.#pausedFor-- > 0) return undefined;
    this.#pausedFor = 0;
    try {
      const decoded = this.#decode(record, nowMs);
      this.#handOvers = 0;
      return decoded;
    } catch (error) {
      if (error !== HAND_OVER && !(error instanceof BadRecord)) throw error;
      if (++this.#handOvers >= MAX_HAND_OVERS) this.#pausedFor = PAUSE_RECORDS;
      return undefined;
    }
  }

  #decode(record: RecordView, nowMs: number): Decoded | undefined {
    const { bytes, valueStart } = record;
    const end = valueStart + record.valueLength;
    const key = this.#reference.readKey(record, nowMs);
    const encoding = key && this.#reference.valueReader.encodingOf(bytes, valueStart, end, nowMs);
    if (!encoding) return undefined;
    const compiled = this.#compiled(encoding, key);
    const { plan } = compiled;
    if (!plan) return undefined;
    scanned.begin(bytes);
    newFrame(plan.frameWords);
    json.hasSpaces = false;
    plan.scan(valueStart + encoding.frameBytes, end);
    const test =
      plan.conditionValue &&
      this.#reference.filter?.testFor(record, { value: plan.conditionValue(), key: key.value });
    return test?.() === false ? FILTERED : this.#rowOf(record, compiled, plan, key);
  }

  #rowOf(record: RecordView, { encoding, table }: Compiled, plan: ScanPlan, key: Key): Decoded {
    const result = this.#row;
    result.timeMs = plan.time && timeMsOf(plan.time);
    let at = 0;
    for (const field of plan.texts) this.#texts[at++] = textOf(field);
    if (plan.fields) writeRow(plan.fields, table.struct?.isNested === true);
    const payload = table.struct
      ? table.struct.finish(row, record, key.value)
      : this.#ownBytes(record, encoding);
    result.bytes = payload.bytes;
    result.valueStart = payload.valueStart;
    result.valueLength = payload.valueLength;
    result.columns = table.columns;
    result.variant = table.variant;
    this.#decoded.keyText = key.text;
    return this.#decoded;
  }

  /** In `lines` the row is the whole value. In `json` it is the value's text, on one line. */
  #ownBytes(record: RecordView, { frameBytes }: Encoding): Payload {
    if (!this.#reference.tables) return record;
    const [start, end] = [record.valueStart + frameBytes, record.valueStart + record.valueLength];
    return json.hasSpaces
      ? withoutSpaces(start, end)
      : { bytes: record.bytes, valueStart: start, valueLength: end - start };
  }

  #compiled(encoding: Encoding, key: Key): Compiled {
    if (this.#latest?.encoding === encoding && this.#latest.keyType === key.type) return this.#latest;
    const table = this.#reference.tableFor(encoding, key);
    const plans = this.#plans.get(encoding) ?? new WeakMap<Table, ScanPlan | undefined>();
    if (!plans.has(table))
      this.#plans.set(encoding, plans.set(table, planOf(encoding, table, this.#reference)));
    return (this.#latest = { encoding, keyType: key.type, table, plan: plans.get(table) });
  }
}

/** Gives undefined where the columns or the schema need more than a plan can express. */
function planOf(
  { syntax }: Encoding,
  { struct, isVerbatim }: Table,
  { layout, rules, filter }: ReferenceDecoder,
): ScanPlan | undefined {
  if (syntax === 'connect' || !(struct ?? isVerbatim)) return undefined;
  const frame = { words: SLOT_WORDS };
  const root = new PlanNode('struct', frame);
  try {
    const fields = struct?.fields.map((field) => planField(root, field, struct.rules));
    const conditionValue = filter && planCondition(root, filter);
    const wanted = { fields, conditionValue, ...planLayout(root, layout, rules), frameWords: frame.words };
    if (syntax === 'json') return { ...wanted, scan: jsonScanner(root) };
    const schemaRules = { version: rules.version, isDebezium: false };
    return {
      ...wanted,
      scan:
        'avro' in syntax
          ? avroScanner(root, syntax.avro, schemaRules)
          : protobufScanner(root, syntax.protobuf),
    };
  } catch (error) {
    if (error !== HAND_OVER) throw error;
    return undefined;
  }
}

function planLayout(
  root: PlanNode,
  { time, texts }: LayoutFields,
  rules: CellRules,
): Pick<ScanPlan, 'time' | 'texts'> {
  return {
    time: time && planField(root, { name: '', from: time.path, type: { kind: 'timestamp' } }, time.rules),
    texts: texts.map(({ path, counter }) =>
      planField(root, { name: '', from: path, type: { kind: 'string' }, counter }, rules),
    ),
  };
}

function timeMsOf(field: PlannedField): number {
  const planned = readingWithValue(field, 0);
  if (!planned) throw HAND_OVER;
  const { node, rules, shortcut } = planned;
  const micros = shortcut ? microsAt(node.slot, planned) : Number.NaN;
  return Number.isNaN(micros) ? directoryTimeMs(valueAt(node.slot, node), rules) : floorDivide(micros, 1000);
}

function textOf(field: PlannedField): string {
  const planned = readingWithValue(field, 0);
  if (!planned) return '';
  const { slot, node } = planned;
  const isText = word(slot) === TEXT || word(slot) === NUMBER_TEXT;
  return isText ? internedText(word(slot + 1), word(slot + 2)) : directoryText(valueAt(slot, node));
}

/** Copies valid JSON without the white space between its tokens. */
function withoutSpaces(start: number, end: number): Payload {
  const { bytes } = scanned;
  row.reset().makeRoom(end - start);
  for (let at = start, isInString = false; at < end; at++) {
    const byte = bytes[at] ?? 0;
    if (isInString || byte > 0x20) row.bytes[row.valueLength++] = byte;
    if (byte === 0x5c) row.bytes[row.valueLength++] = bytes[++at] ?? 0;
    else if (byte === 0x22) isInString = !isInString;
  }
  return row;
}
