import { isUtf8 } from 'node:buffer';
import type { WriterConfig } from '../../checkpoint/writer-config.ts';
import { BadRecord, naming } from '../bad-record.ts';
import type { PathWatcher } from '../unmatched.ts';
import { type CellRules, counting, type MissCounter, rulesFor } from '../values/cells.ts';
import { getterOf } from '../values/paths.ts';
import { toText } from '../values/text.ts';
import { isInfinite, millisOf, toMicros } from '../values/times.ts';
import type { Value } from '../values/value.ts';

/** The fields of a row that choose its directory. */
export class LayoutFields {
  /** The field that `partitioning.timeFrom` names, with the rules by which it is read. */
  readonly time: { readonly path: string; readonly rules: CellRules } | undefined;
  /** Each `{field:…}` of the layout, in order. */
  readonly texts: readonly { readonly path: string; readonly counter: MissCounter }[];
  readonly #readTime: ((row: Value, root: Value, hasSchema: boolean) => number) | undefined;
  readonly #readTexts: ((row: Value, root: Value) => string)[];

  constructor(
    { format, partitioning }: Pick<WriterConfig, 'format' | 'partitioning'>,
    rules: CellRules,
    watcher: PathWatcher,
  ) {
    const { layout, timeFrom, timeUnit, timePattern } = partitioning;
    const path = layout.includes('{time:') ? /^field:(.*)/s.exec(timeFrom)?.[1] : undefined;
    if (path !== undefined) {
      // A column that reads the same field has its settings already.
      const column = format.fields?.find(({ name, from = name }) => from === path);
      const hasOwn = (timeUnit ?? timePattern) !== undefined;
      const settings = hasOwn ? { unit: timeUnit, pattern: timePattern } : column;
      const own = {
        ...rules,
        isForLayout: hasOwn || !column,
        isSchemalessDebezium: format.cdc === 'debezium',
      };
      this.time = {
        path,
        rules: rulesFor({ from: path, unit: settings?.unit, pattern: settings?.pattern }, own),
      };
      this.#readTime = timeReader(path, this.time.rules);
    }
    this.texts = [...layout.matchAll(/\{field:([^}]*)\}/g)].map(([, path = '']) => ({
      path,
      counter: watcher.watch({ column: 'partitioning.layout', path, isSetting: true }),
    }));
    this.#readTexts = this.texts.map(({ path, counter }) => {
      const get = counting(getterOf(path, rules.version), counter);
      return (row, root) => naming(path, () => directoryText(get(row, root) ?? null));
    });
  }

  get isEmpty(): boolean {
    return !this.time && this.texts.length === 0;
  }

  /** A tombstone has no row, and so goes by its record's time. */
  timeOf(row: Value | undefined, root: Value, hasSchema: boolean): number | undefined {
    return row === undefined ? undefined : this.#readTime?.(row, root, hasSchema);
  }

  textsOf(row: Value | undefined, root: Value): string[] {
    return this.#readTexts.map((read) => read(row ?? null, root));
  }
}

export function directoryText(value: Value): string {
  return Buffer.isBuffer(value) && !isUtf8(value) ? `0x${value.toString('hex')}` : toText(value ?? '');
}

export function directoryTimeMs(value: Value, rules: CellRules): number {
  if (value === null) throw new BadRecord('is missing, and partitioning.timeFrom needs it');
  const micros = toMicros(value, 'timestamp', rules);
  if (isInfinite(micros)) throw new BadRecord('is infinite, and partitioning.timeFrom needs a time');
  return millisOf(micros);
}

function timeReader(path: string, rules: CellRules): (row: Value, root: Value, hasSchema: boolean) => number {
  const get = getterOf(path, rules.version);
  const bySchema = { ...rules, isSchemalessDebezium: false };
  return (row, root, hasSchema) =>
    naming(path, () => directoryTimeMs(get(row, root) ?? null, hasSchema ? bySchema : rules));
}
