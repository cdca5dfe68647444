import type { Request, VersionRange } from './request.ts';

export type BrokerVersions = ReadonlyMap<number, VersionRange>;

export const apiVersions: Request<BrokerVersions> = {
  // Every broker answers version 0.
  api: { name: 'ApiVersions', key: 18, min: 0, max: 0 },
  write: () => undefined,
  read(reader) {
    reader.skip(2); // error code: a refusal lists no call that we need, which is reported at first use
    return new Map(reader.structs(() => [reader.int16(), { min: reader.int16(), max: reader.int16() }]));
  },
};

export function saslHandshake(mechanism: string): Request<{ errorCode: number; mechanisms: string[] }> {
  return {
    api: { name: 'SaslHandshake', key: 17, min: 1, max: 1 },
    write: (writer) => writer.string(mechanism),
    read: (reader) => ({ errorCode: reader.int16(), mechanisms: reader.structs(() => reader.string()) }),
  };
}

export interface SaslAnswer {
  readonly errorCode: number;
  readonly challenge: Buffer;
  /** The lifetime is 0 if the login never expires. */
  readonly lifetimeMs: number;
}

export function saslAuthenticate(message: Buffer): Request<SaslAnswer> {
  return {
    api: { name: 'SaslAuthenticate', key: 36, min: 0, max: 1 },
    write: (writer) => writer.count(message.length).raw(message),
    read(reader, version) {
      const errorCode = reader.int16();
      reader.string(); // error message, which can quote the credentials
      return { errorCode, challenge: reader.bytes(), lifetimeMs: version >= 1 ? reader.int64() : 0 };
    },
  };
}
