import type { Format } from '../../checkpoint/writer-config.ts';
import type { Column, ColumnType } from '../../job/column-types.ts';
import { kafkaColumns, type KafkaField } from '../../job/schema/format.ts';
import { BadRecord, naming } from '../bad-record.ts';
import { headersOf, keyOf, type RecordView } from '../record.ts';
import { FRAME_BYTES } from '../inputs/schemas.ts';
import { type Cell, type CellRules, converter } from '../values/cells.ts';
import { END_OF_9999_MS } from '../values/times.ts';
import { utf8Text, type Value } from '../values/value.ts';

export interface KafkaColumn extends Column {
  /** `key` is the key's value, if `format.keyType` has it read as JSON or through the registry. */
  readonly cellOf: (record: RecordView, key: Value | undefined) => Cell;
}

/** `keyType` is the type that this record's key has by its own schema. */
export function kafkaColumnsOf(
  format: Format,
  keyType: ColumnType | undefined,
  rules: CellRules,
): KafkaColumn[] {
  const { headerType = 'string' } = format;
  // The headers are a list and not a map, since a name may repeat.
  const header: ColumnType = {
    kind: 'struct',
    fields: [
      { name: 'key', type: { kind: 'string' } },
      { name: 'value', type: { kind: headerType } },
    ],
  };
  const columns: Record<KafkaField, Omit<KafkaColumn, 'name'> | undefined> = {
    key: keyColumn(format, keyType, rules),
    headers: {
      type: { kind: 'array', of: header },
      cellOf: (record) =>
        headersOf(record).map(({ key, value }) => [
          cellOf(key, 'string', "a header's name"),
          cellOf(value, headerType, 'a header (see format.headerType)'),
        ]),
    },
    topic: { type: { kind: 'string' }, cellOf: ({ topic }) => topic },
    partition: { type: { kind: 'int' }, cellOf: ({ partition }) => partition },
    offset: { type: { kind: 'long' }, cellOf: ({ offset }) => offset },
    timestamp: {
      type: { kind: 'timestamp' },
      cellOf: ({ timestampMs }) =>
        timestampMs >= 0 && timestampMs < END_OF_9999_MS ? BigInt(timestampMs) * 1000n : null,
    },
  };
  return kafkaColumns(format).flatMap(({ field, name }) =>
    columns[field] ? { name, ...columns[field] } : [],
  );
}

/** A record with no key has no type for it. It gets no column, since one of another type would clash in a query. */
function keyColumn(
  { keyType }: Format,
  type: ColumnType | undefined,
  rules: CellRules,
): Omit<KafkaColumn, 'name'> | undefined {
  if (keyType !== 'json' && keyType !== 'registry') {
    const kind = keyType ?? 'string';
    const refusesFrames = keyType === undefined && rules.version.refusesFramedKeys;
    return {
      type: { kind },
      cellOf(record) {
        if (refusesFrames && record.keyLength >= FRAME_BYTES && record.bytes[record.keyStart] === 0)
          throw new BadRecord(
            "starts with a zero byte, so it is no text; set format.keyType to registry if it is in a schema registry's frame, or else to bytes",
            'the key',
          );
        return cellOf(keyOf(record), kind, 'the key (see format.keyType)');
      },
    };
  }
  if (!type) return undefined;
  const convert = converter(type, rules);
  return { type, cellOf: (_record, key = null) => naming('the key', () => convert(key)) };
}

function cellOf(bytes: Buffer | null, kind: 'string' | 'bytes', subject: string): Cell {
  return bytes && kind === 'string' ? naming(subject, () => utf8Text(bytes)) : bytes;
}
