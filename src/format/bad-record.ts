import { headersOf, keyOf, type Payload, payloadOf, type RecordView, valueOf } from './record.ts';

/** A record that cannot be made into rows. The message reaches logs, so it never quotes the record. */
export class BadRecord extends Error {
  override name = 'BadRecord';
  readonly #subject: string;
  readonly #fault: string;

  /** The two parts make a sentence, such as "the value" and "is not JSON". */
  constructor(fault: string, subject = '') {
    super(`${subject === '' ? 'the value' : subject} ${fault}`);
    this.#subject = subject;
    this.#fault = fault;
  }

  /** Gives the same fault as it is seen from the struct that has this field. */
  within(field: string): BadRecord {
    return new BadRecord(this.#fault, this.#subject === '' ? field : `${field}.${this.#subject}`);
  }
}

export function within(field: string, error: unknown): unknown {
  return error instanceof BadRecord ? error.within(field) : error;
}

/** Runs a step on one field, and puts the field's name before whatever fault it finds. */
export function naming<Result>(field: string, step: () => Result): Result {
  try {
    return step();
  } catch (error) {
    throw within(field, error);
  }
}

/** Makes a line of an `_errors/` file, which has all that it takes to produce the record again. */
export function errorLine(record: RecordView, reason: string): Payload {
  const { topic, partition, offset, timestampMs } = record;
  const base64 = (bytes: Buffer | null): string | null => bytes?.toString('base64') ?? null;
  const line = {
    reason,
    topic,
    partition,
    offset,
    timestampMs,
    key: base64(keyOf(record)),
    value: base64(valueOf(record)),
    headers: headersOf(record).map(({ key, value }) => ({ key: key.toString(), value: base64(value) })),
  };
  return payloadOf(Buffer.from(JSON.stringify(line)));
}
