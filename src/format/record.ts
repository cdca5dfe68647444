/** A part of some bytes whose owner will reuse them, so whoever wants to keep it must copy it. */
export interface Payload {
  readonly bytes: Uint8Array;
  readonly valueStart: number;
  /** The length is -1 for a tombstone. */
  readonly valueLength: number;
}

/** One record, as positions in bytes that belong to its source. It is valid until the source moves on. */
export interface RecordView extends Payload {
  readonly topic: string;
  readonly partition: number;
  readonly offset: number;
  /** The timestamp is negative when the record has none. */
  readonly timestampMs: number;
  readonly keyStart: number;
  /** The length is -1 when the record has no key. */
  readonly keyLength: number;
  /** The headers lie between the value and here, as Kafka encodes them. */
  readonly headersEnd: number;
}

export interface Header {
  readonly key: Buffer;
  readonly value: Buffer | null;
}

export function valueOf({ bytes, valueStart, valueLength }: Payload): Buffer | null {
  return view(bytes, valueStart, valueLength);
}

export function keyOf({ bytes, keyStart, keyLength }: RecordView): Buffer | null {
  return view(bytes, keyStart, keyLength);
}

export function payloadOf(bytes: Uint8Array): Payload {
  return { bytes, valueStart: 0, valueLength: bytes.length };
}

/** Brokers check how headers are encoded, so this only makes sure that it stays within the record. */
export function headersOf({ bytes, valueStart, valueLength, headersEnd }: RecordView): Header[] {
  let at = valueStart + Math.max(0, valueLength);
  const varint = (): number => {
    let zigzag = 0;
    for (let shift = 0, byte = 0x80; byte >= 0x80 && at < headersEnd; shift += 7) {
      byte = bytes[at++] ?? 0;
      zigzag |= (byte & 0x7f) << shift;
    }
    return (zigzag >>> 1) ^ -(zigzag & 1);
  };
  const take = (): Buffer | null => {
    const length = Math.min(varint(), headersEnd - at);
    const taken = view(bytes, at, length);
    at += Math.max(0, length);
    return taken;
  };
  const headers: Header[] = [];
  for (let left = varint(); left > 0 && at < headersEnd; left--)
    headers.push({ key: take() ?? Buffer.alloc(0), value: take() });
  return headers;
}

function view(bytes: Uint8Array, start: number, length: number): Buffer | null {
  return length < 0 ? null : Buffer.from(bytes.buffer, bytes.byteOffset + start, length);
}
