import type { Format } from '../../checkpoint/writer-config.ts';
import type { Column, ColumnType } from '../../job/column-types.ts';
import { kafkaColumns, type KafkaField } from '../../job/schema/format.ts';
import { within } from '../bad-record.ts';
import { headersOf, keyOf, type RecordView } from '../record.ts';
import type { Cell } from '../values/cells.ts';
import { END_OF_9999_MS } from '../values/times.ts';
import { utf8Text } from '../values/value.ts';

export interface KafkaColumn extends Column {
  readonly cellOf: (record: RecordView) => Cell;
}

export function kafkaColumnsOf(format: Format): KafkaColumn[] {
  const { keyType = 'string', headerType = 'string' } = format;
  // A list, since a name may repeat.
  const header: ColumnType = {
    kind: 'struct',
    fields: [
      { name: 'key', type: { kind: 'string' } },
      { name: 'value', type: { kind: headerType } },
    ],
  };
  const columns: Record<KafkaField, Omit<KafkaColumn, 'name'>> = {
    key: {
      type: { kind: keyType },
      cellOf: (record) => cellOf(keyOf(record), keyType, 'the key (see format.keyType)'),
    },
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
  return kafkaColumns(format).map(({ field, name }) => ({ name, ...columns[field] }));
}

function cellOf(bytes: Buffer | null, kind: 'string' | 'bytes', subject: string): Cell {
  try {
    return bytes && kind === 'string' ? utf8Text(bytes) : bytes;
  } catch (error) {
    throw within(subject, error);
  }
}
