import type { Filter } from '../filter.ts';
import type { Struct, Value } from '../values/value.ts';
import type { PlanNode } from './plan.ts';
import { HAND_OVER, MISSING, NULL, valueAt, word } from './slots.ts';

/**
 * Adds the fields that `where` reads to the plan. It gives a function that makes a value of only those fields from
 * the slots, on which the condition decides as it would on the whole.
 */
export function planCondition(root: PlanNode, { valuePaths }: Filter): () => Value {
  if (!valuePaths) throw HAND_OVER;
  return structReader(root, valuePaths);
}

function structReader(struct: PlanNode, paths: readonly (readonly string[])[]): () => Struct {
  const fields = Array.from(
    Map.groupBy(paths, ([name = '']) => name),
    ([name, own]) => {
      const inner = own.map((keys) => keys.slice(1)).filter((keys) => keys.length > 0);
      if (inner.length > 0 && inner.length < own.length) throw HAND_OVER;
      const node = struct.child(name, inner.length > 0 ? 'struct' : 'scalar');
      return {
        name,
        slot: node.slot,
        read: inner.length > 0 ? structReader(node, inner) : () => valueAt(node.slot, node),
      };
    },
  );
  return () => {
    const value: Struct = new Map();
    for (const { name, slot, read } of fields)
      if (word(slot) !== MISSING) value.set(name, word(slot) === NULL ? null : read());
    return value;
  };
}
