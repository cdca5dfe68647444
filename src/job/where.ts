import { createRequire } from 'node:module';
import type * as Cel from '@marcbachmann/cel-js';
import type * as Re2 from 're2js';
import { InputError, messageOf } from '../platform/errors.ts';

const VARIABLES = {
  value: 'dyn',
  row: 'dyn',
  key: 'dyn',
  headers: 'map<string, dyn>',
  topic: 'string',
} as const;

export type WhereVariable = keyof typeof VARIABLES;

/** What an evaluation gave: whether the record stays, or why nobody can tell. It never quotes the record. */
export type WhereResult = boolean | { readonly failure: string };

/** A `format.where` that is ready to run. CEL has no clock and no randomness, so a rebuild decides the same. */
export interface Where {
  readonly variables: ReadonlySet<WhereVariable>;
  /** The fields of `value` that it reads, each as its keys. It is undefined if `value` is used in any other way. */
  readonly valuePaths: readonly (readonly string[])[] | undefined;
  /** `budget.left` goes down by the size of every operand, and the evaluation fails once it is spent. */
  evaluate(context: Partial<Record<WhereVariable, unknown>>, budget: Budget): WhereResult;
}

export interface Budget {
  left: number;
}

type Node = Cel.ASTNode;

const LOOPS = new Set(['all', 'exists', 'exists_one', 'filter', 'map']);
/** These multiply the sizes of their operands, or take milliseconds for each call. */
const COSTLY = new Set(['join', 'bind']);
const MAX_REGEX_INSTRUCTIONS = 1000;
const load = createRequire(import.meta.url);

/** Throws an `InputError` that says what is wrong with the expression. */
export function compileWhere(expression: string): Where {
  const { Environment } = load('@marcbachmann/cel-js') as typeof Cel;
  const plain = new Environment({ enableOptionalTypes: true, homogeneousAggregateLiterals: false });
  for (const [name, type] of Object.entries(VARIABLES)) plain.registerVariable(name, type);
  const { valid, type, error } = plain.check(expression);
  if (!valid)
    throw new InputError(`${firstLine(error)}; write CEL over ${Object.keys(VARIABLES).join(', ')}`);
  if (type !== 'bool' && type !== 'dyn')
    throw new InputError(`it gives a ${type ?? 'value'}; write a condition`);
  const { ast } = plain.parse(expression);
  const regexes = new Map<string, Re2.RE2JS>();
  let current: Budget = { left: 0 };
  const program = plain
    .clone()
    .registerFunction('metered(dyn): dyn', (operand: unknown) => {
      if (current.left < 0 || (current.left -= sizeOf(operand)) < 0)
        throw new RangeError('the budget is spent');
      return operand;
    })
    // JavaScript's own regular expressions can take exponential time, and CEL's are those of RE2.
    .registerFunction('string.matchesRe2(string): bool', (text: string, regex: string) =>
      regexes.get(regex)?.test(text),
    )
    .parse(metered(ast, { source: expression, regexes }));
  return {
    variables: new Set(Object.keys(VARIABLES).filter((name) => mentions(ast, name)) as WhereVariable[]),
    valuePaths: valuePathsOf(ast),
    evaluate(context, budget) {
      current = budget;
      const result = attempt(() => program(context) as unknown);
      // `a || b` is true if either is, even when the other has failed.
      return budget.left < 0 ? { failure: 'it costs too much for this record' } : result;
    },
  };
}

function attempt(evaluate: () => unknown): WhereResult {
  try {
    const result = evaluate();
    return typeof result === 'boolean' ? result : { failure: 'it gives neither true nor false' };
  } catch (error) {
    // The library's messages quote values, so only their code is used.
    const { code = 'an invalid value', node } = error as { code?: string; node?: Node };
    const isMissing = code === 'no_such_key';
    const name = node?.op === '.' ? ` ${node.args[1]}` : '';
    if (isMissing)
      return {
        failure: `the field${name} is missing; if it is optional, test for it first, as in has(value.a) && value.a == 1, or "a" in headers; if it lies in JSON that a string holds, write bytes(value.message).json().a`,
      };
    return { failure: `it fails with ${code.replaceAll('_', ' ')}; check the types that it compares` };
  }
}

function firstLine(error: unknown): string {
  return messageOf(error).split('\n', 1).join('');
}

function childrenOf(node: Node): Node[] {
  if (node.op === 'value' || node.op === 'id') return [];
  const isNode = (each: unknown): each is Node => typeof each === 'object' && each !== null && 'op' in each;
  return [node.args as unknown].flat(2).filter(isNode);
}

function mentions(node: Node, variable: string): boolean {
  return (
    (node.op === 'id' && node.args === variable) ||
    childrenOf(node).some((child) => mentions(child, variable))
  );
}

function valuePathsOf(ast: Node): string[][] | undefined {
  const [read, tested]: [string[][], string[][]] = [[], []];
  const visit = (node: Node, isTested: boolean): void => {
    const keys = keysOf(node);
    if (keys) (isTested ? tested : read).push(keys);
    else for (const child of childrenOf(node)) visit(child, node.op === 'call' && node.args[0] === 'has');
  };
  visit(ast, false);
  // A field that is only tested for shows its presence through any longer path that leads through it.
  const isOnLonger = (keys: string[]): boolean =>
    [...read, ...tested].some(
      (other) => other.length > keys.length && keys.every((key, at) => key === other[at]),
    );
  const paths = [...read, ...tested.filter((keys) => !isOnLonger(keys))];
  return paths.some((keys) => keys.length === 0) ? undefined : paths;
}

/** Gives the keys of an expression such as `value.a.b`, and undefined for any other. */
function keysOf(node: Node): string[] | undefined {
  if (node.op === 'id') return node.args === 'value' ? [] : undefined;
  if (node.op !== '.' && node.op !== '.?') return undefined;
  const outer = keysOf(node.args[0]);
  return outer && [...outer, node.args[1]];
}

interface Rewriting {
  readonly source: string;
  readonly regexes: Map<string, Re2.RE2JS>;
}

/** Writes the expression again with every operand passed through `metered`, as the library counts no cost. */
function metered(node: Node, rewriting: Rewriting): string {
  const plain = (child: Node): string => `(${metered(child, rewriting)})`;
  const paid = (child: Node): string => `metered${plain(child)}`;
  switch (node.op) {
    case 'value':
      return rewriting.source.slice(node.start, node.end);
    case 'id':
      return node.args;
    case '.':
    case '.?':
      return `${plain(node.args[0])}${node.op}${node.args[1]}`;
    case '[]':
    case '[?]':
      return `${plain(node.args[0])}${node.op.slice(0, -1)}${paid(node.args[1])}]`;
    case 'call':
      return `${node.args[0]}(${node.args[1].map(node.args[0] === 'has' ? plain : paid).join(',')})`;
    case 'rcall':
      return meteredMethod(node, rewriting);
    default:
      return withOperator(node.op, childrenOf(node).map(paid));
  }
}

function withOperator(operator: string, operands: readonly string[]): string {
  const [first = '', second = '', third = ''] = operands;
  if (operator === 'list') return `[${operands.join(',')}]`;
  if (operator === 'map')
    return `{${operands
      .map((each, at) => (at % 2 === 0 ? `${each}:` : `${each},`))
      .join('')
      .slice(0, -1)}}`;
  if (operator === '?:') return `${first} ? ${second} : ${third}`;
  return operator.endsWith('_') ? operator.charAt(0) + first : `${first} ${operator} ${second}`;
}

function meteredMethod(
  { args: [name, receiver, args] }: Extract<Node, { op: 'rcall' }>,
  rewriting: Rewriting,
): string {
  if (COSTLY.has(name))
    throw new InputError(`${name} has no bound on its cost, so write the condition without it`);
  if (name === 'matches') addRegex(args[0], rewriting);
  const paid = (child: Node): string => `metered(${metered(child, rewriting)})`;
  // A loop's first argument is the name of its variable.
  const written = args.map((arg, at) => (LOOPS.has(name) && at === 0 ? metered(arg, rewriting) : paid(arg)));
  const isOptional = ['orValue', 'or', 'hasValue', 'value'].includes(name);
  const target = isOptional ? `(${metered(receiver, rewriting)})` : paid(receiver);
  return `${target}.${name === 'matches' ? 'matchesRe2' : name}(${written.join(',')})`;
}

function addRegex(node: Node | undefined, { regexes }: Rewriting): void {
  if (node?.op !== 'value' || typeof node.args !== 'string')
    throw new InputError('write the regular expression of matches as text in quotes');
  const { RE2JS } = load('re2js') as typeof Re2;
  try {
    regexes.set(node.args, RE2JS.compile(node.args));
  } catch (error) {
    throw new InputError(firstLine(error));
  }
  if ((regexes.get(node.args)?.programSize() ?? 0) > MAX_REGEX_INSTRUCTIONS)
    throw new InputError('the regular expression of matches is too large');
}

function sizeOf(operand: unknown): number {
  if (typeof operand === 'string' || operand instanceof Uint8Array) return 1 + (operand.length >> 3);
  // Working with a time in a zone takes as long as hundreds of comparisons.
  if (operand instanceof Date) return 200;
  if (!Array.isArray(operand) && !(operand instanceof Map)) return 1;
  let size = 1;
  for (const member of operand.values()) size += sizeOf(member);
  return size;
}
