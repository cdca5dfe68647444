import { WireReader, WireWriter } from './wire.ts';

export interface VersionRange {
  readonly min: number;
  readonly max: number;
}

/** One of Kafka's calls, with the versions of it that we speak. */
export interface Api extends VersionRange {
  readonly name: string;
  readonly key: number;
  readonly firstFlexible?: number;
}

export interface Request<Answer> {
  readonly api: Api;
  /** How long the broker may hold the request before it answers. */
  readonly holdMs?: number;
  write(writer: WireWriter, version: number): void;
  read(reader: WireReader, version: number): Answer;
}

function isFlexible({ firstFlexible = Infinity }: Api, version: number): boolean {
  return version >= firstFlexible;
}

/** What follows the client id. The tagged fields of a flexible header come first. */
export function encodeRequest(request: Request<unknown>, version: number): Buffer {
  const writer = new WireWriter(isFlexible(request.api, version)).endStruct();
  request.write(writer, version);
  return writer.endStruct().finish();
}

/** Reads what follows the correlation id. */
export function decodeResponse<Answer>(request: Request<Answer>, version: number, payload: Buffer): Answer {
  const reader = new WireReader(payload, isFlexible(request.api, version));
  reader.endStruct();
  const answer = request.read(reader, version);
  reader.endStruct();
  reader.expectEnd();
  return answer;
}
