import {
  type Document,
  isMap,
  isNode,
  isScalar,
  isSeq,
  LineCounter,
  parseAllDocuments,
  type ScalarTag,
  visit,
} from 'yaml';
import { InputError, messageOf } from '../../platform/errors.ts';
import { slipIn } from './slips.ts';

export type FieldPath = readonly PropertyKey[];

/** One object of a manifest file. */
export interface ParsedDocument {
  readonly value: unknown;
  /** The message behind the file and the line of this field, or else of the nearest one around it. */
  at(path: FieldPath, message: string): string;
}

/** Reads YAML or JSON. Empty documents are left out. */
export function parseDocuments(text: string, fileName: string, scalars: ScalarTag[]): ParsedDocument[] {
  const lineCounter = new LineCounter();
  const located = (offset: number, message: string): string => {
    const { line } = lineCounter.linePos(offset);
    const { lineStarts } = lineCounter;
    return `${fileName}:${line}: ${message}${slipIn(text.slice(lineStarts[line - 1], lineStarts[line]))}`;
  };
  const documents = parseAllDocuments(text, {
    lineCounter,
    customTags: (tags) => [...scalars, ...tags],
    merge: true,
    // The library's own check takes time by the square of a map's size.
    uniqueKeys: false,
    // The default messages quote the file, which may hold a Secret.
    prettyErrors: false,
    logLevel: 'silent',
  });
  return documents.flatMap((document) => {
    const fault = syntaxFault(document) ?? repeatedKey(document);
    if (fault) throw new InputError(located(fault.offset, fault.message));
    const value = valueOf(document, fileName);
    return value === null ? [] : { value, at: (path, message) => located(offsetOf(document, path), message) };
  });
}

interface Fault {
  readonly offset: number;
  readonly message: string;
}

function syntaxFault({ errors: [error] }: Document): Fault | undefined {
  if (!error) return undefined;
  const isTab = error.code === 'TAB_AS_INDENT';
  const message = isTab
    ? 'YAML is indented with spaces; replace the tab'
    : `this is not YAML (${error.message})`;
  return { offset: error.pos[0], message };
}

function repeatedKey(document: Document): Fault | undefined {
  let fault: Fault | undefined;
  visit(document, {
    Map(_, { items }) {
      const seen = new Set<unknown>();
      const keys = items.map(({ key }) => key).filter((key) => isScalar(key));
      const offset = keys.find(({ value }) => seen.size === seen.add(value).size)?.range?.[0];
      if (offset !== undefined) fault ??= { offset, message: 'this field is set twice; remove one' };
    },
  });
  return fault;
}

/** As the JSON that kubectl would send. */
function valueOf(document: Document, fileName: string): unknown {
  try {
    return JSON.parse(JSON.stringify(document.toJS({ maxAliasCount: 100 })));
  } catch (error) {
    throw new InputError(`${fileName}: ${messageOf(error).split('\n')[0] ?? ''}`);
  }
}

function offsetOf(document: Document, path: FieldPath): number {
  for (let depth = path.length; depth > 0; depth--) {
    const parent = depth === 1 ? document.contents : document.getIn(path.slice(0, depth - 1), true);
    const step = path[depth - 1];
    const node = isMap(parent)
      ? parent.items.find(({ key }) => isScalar(key) && key.value === step)?.key
      : isSeq(parent) && parent.items[Number(step)];
    if (isNode(node) && node.range) return node.range[0];
  }
  return document.contents?.range?.[0] ?? 0;
}
