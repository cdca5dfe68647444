import { crc32 } from 'node:zlib';
import { z } from 'zod';
import { invariant } from '../platform/errors.ts';
import { lowestVersionOf } from './format-version.ts';
import { factsOf, type FileState, type State, stateSchema } from './state.ts';
import { count, damaged, fromStoredJson, type Origin, toStoredJson } from './stored-json.ts';

/** A state with the tails of its files, by key. */
export interface Snapshot {
  readonly state: State;
  readonly tails: ReadonlyMap<string, readonly Uint8Array[]>;
}

const headerSchema = z.object({ crc32: count });
const NEWLINE = 0x0a;

/** A checkpoint is a line of JSON with the checksum of all that follows, a line with the state, then the tails in file order. */
export function encodeCheckpoint({ state, tails }: Snapshot): Uint8Array[] {
  const json = toStoredJson(stateSchema, state, { version: lowestVersionOf(state) });
  const body: Uint8Array[] = [Buffer.from(`${json}\n`)];
  for (const file of state.files) {
    const chunks = tails.get(file.key) ?? [];
    const length = chunks.reduce((sum, chunk) => sum + chunk.length, 0);
    invariant(length === tailBytes(file), 'a tail has the length that its file states');
    if (length > 0) body.push(...chunks);
  }
  const checksum = body.reduce((sum, chunk) => crc32(chunk, sum), 0);
  return [Buffer.from(`${toStoredJson(headerSchema, { crc32: checksum })}\n`), ...body];
}

export function decodeCheckpoint(bytes: Buffer, origin: Origin): Snapshot {
  const bodyStart = bytes.subarray(0, 1024).indexOf(NEWLINE) + 1;
  const header = fromStoredJson(headerSchema, bytes.toString('utf8', 0, bodyStart), origin);
  if (crc32(bytes.subarray(bodyStart)) !== header.crc32) throw damaged(origin, 'its checksum is wrong');

  let position = bytes.indexOf(NEWLINE, bodyStart) + 1;
  const state = fromStoredJson(stateSchema, bytes.toString('utf8', bodyStart, position), origin);
  const tails = new Map<string, Uint8Array[]>();
  for (const file of state.files)
    tails.set(file.key, [bytes.subarray(position, (position += tailBytes(file)))]);
  if (position !== bytes.length) throw damaged(origin, 'its tails do not have the stated lengths');
  return { state, tails };
}

export function tailBytes(file: FileState): number {
  return file.status === 'lost' ? 0 : file.storage.tailBytes + (file.carryBytes ?? 0);
}

/** Gives what is left of a state whose tails are gone. The files that had a tail become lost. */
export function withoutTails(state: State): Snapshot {
  const files = state.files.map((file): FileState =>
    tailBytes(file) === 0 ? file : { ...factsOf(file), status: 'lost' },
  );
  return { state: { ...state, files }, tails: new Map() };
}
