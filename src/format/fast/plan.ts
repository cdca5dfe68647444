import type { ColumnType } from '../../job/column-types.ts';
import type { LogicalType } from '../inputs/logical-types.ts';
import { cellWriter, type Write } from '../rows/binary-row.ts';
import {
  type CellRules,
  converter,
  type Converter,
  type Field,
  type MissCounter,
  rulesFor,
} from '../values/cells.ts';
import { type Path, readingsOf } from '../values/paths.ts';
import { type Shortcut, SHORTCUTS } from './scalars.ts';
import { HAND_OVER, SLOT_WORDS } from './slots.ts';

/** Plans stay far from the depth at which a record is bad, so that only the reference decoder need check it. */
const MAX_PLAN_DEPTH = 32;

/** The slots of a record's value, or of each item of a list or a map. */
export interface Frame {
  words: number;
}

/** A place in the record whose value is wanted, and what is expected there. A plan is a tree of these. */
export class PlanNode {
  readonly role: 'scalar' | 'struct' | 'array' | 'map';
  /** Its slot lies this many words into its frame. */
  readonly slot: number;
  /** The wanted fields of a struct. */
  readonly children = new Map<string, PlanNode>();
  /** The items of a list or a map. Each gets a frame of `itemFrame`'s size. */
  item: PlanNode | undefined;
  readonly itemFrame: Frame = { words: SLOT_WORDS };
  /** What the record's schema says that the value stands for. The scanner sets it. */
  logical: LogicalType | undefined;
  readonly #frame: Frame;
  readonly #depth: number;

  constructor(role: PlanNode['role'], frame: Frame, depth = 0) {
    if (depth > MAX_PLAN_DEPTH) throw HAND_OVER;
    this.role = role;
    this.slot = frame.words;
    this.#frame = frame;
    this.#depth = depth;
    frame.words += SLOT_WORDS;
  }

  child(name: string, role: PlanNode['role']): PlanNode {
    const child = this.children.get(name) ?? new PlanNode(role, this.#frame, this.#depth + 1);
    this.children.set(name, child);
    return expecting(child, role);
  }

  items(role: PlanNode['role']): PlanNode {
    return expecting((this.item ??= new PlanNode(role, this.itemFrame, this.#depth + 1)), role);
  }
}

/** Columns that take one place in two ways, such as `a` as text and `a.b`, are left to the reference decoder. */
function expecting(node: PlanNode, role: PlanNode['role']): PlanNode {
  if (node.role !== role) throw HAND_OVER;
  return node;
}

/** Says how to write one value from its slot. Every one has the same properties, which keeps the row writer fast. */
export interface PlannedValue {
  readonly kind: ColumnType['kind'];
  readonly node: PlanNode;
  /** This repeats the node's slot, to save a load for each value. */
  readonly slot: number;
  /** The slots of the structs on the way to it. What lies below a null is null, and not missing. */
  readonly ancestors: readonly number[];
  readonly rules: CellRules;
  /** A value that is written as JSON, or read by a pattern or as base64, has no shortcut. */
  readonly shortcut: Shortcut | undefined;
  readonly precision: number;
  readonly scale: number;
  readonly fields: readonly PlannedField[];
  readonly item: PlannedValue | undefined;
  /** These two are the reference decoder's, for a scalar that has no shortcut. */
  readonly convert: Converter;
  readonly write: Write;
}

export interface PlannedField {
  /** There is one for each reading of the field's path, and the first that has a value counts. */
  readonly readings: readonly [PlannedValue, ...PlannedValue[]];
  readonly isRequired: boolean;
  readonly counter: MissCounter | undefined;
}

/** Adds a field's place to the plan under `struct`. It throws `HAND_OVER` if no plan can express it. */
export function planField(struct: PlanNode, field: Field, outer: CellRules): PlannedField {
  const { name, type, from, required = false, counter } = field;
  const rules = rulesFor(field, outer);
  const paths: readonly Pick<Path, 'steps'>[] =
    from === undefined ? [{ steps: [name] }] : readingsOf(from, rules.version);
  const [first, ...others] = paths.map(({ steps }) => {
    if (steps.length === 0 || steps.some((step) => typeof step === 'number')) throw HAND_OVER;
    const ancestors: number[] = [];
    const node = steps.reduce((parent, step, at) => {
      if (at > 0) ancestors.push(parent.slot);
      return parent.child(String(step), at === steps.length - 1 ? roleOf(type) : 'struct');
    }, struct);
    return planValue(node, type, rules, ancestors);
  });
  if (!first) throw HAND_OVER;
  return { readings: [first, ...others], isRequired: required, counter };
}

function roleOf({ kind }: ColumnType): PlanNode['role'] {
  return kind === 'struct' || kind === 'array' || kind === 'map' ? kind : 'scalar';
}

function planValue(
  node: PlanNode,
  type: ColumnType,
  rules: CellRules,
  ancestors: readonly number[],
): PlannedValue {
  const scalar: ColumnType = node.role === 'scalar' ? type : { kind: 'string' };
  const { precision, scale } = type.kind === 'decimal' ? type : { precision: 0, scale: 0 };
  const isSpecial =
    type.kind === 'string'
      ? type.isJson === true
      : rules.readPattern !== undefined || rules.encoding === 'base64';
  return {
    kind: type.kind,
    node,
    slot: node.slot,
    ancestors,
    rules,
    shortcut: isSpecial ? undefined : SHORTCUTS[type.kind],
    precision,
    scale,
    fields: type.kind === 'struct' ? type.fields.map((field) => planField(node, field, rules)) : [],
    item: 'of' in type ? planValue(node.items(roleOf(type.of)), type.of, rules, []) : undefined,
    convert: converter(scalar, rules),
    write: cellWriter(scalar),
  };
}

/** Fills the slots of a plan from the bytes of one value. The root's frame is the first. */
export type Scanner = (start: number, end: number) => void;
