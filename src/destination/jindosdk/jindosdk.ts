import { tmpdir } from 'node:os';
import { isDeepStrictEqual } from 'node:util';
import type { BucketAddress } from '../../job/endpoint.ts';
import { Stall, type StallReason, Transient } from '../../platform/errors.ts';
import type { CredentialProvider, Credentials } from '../oss/credentials.ts';
import { redact } from '../oss/stalls.ts';
import type { Deadlines } from '../staged/deadlines.ts';
import { MAKE_ROOM } from '../staged/directory.ts';
import { type FileSystem, openFiles, tidy } from '../staged/file-system.ts';
import * as calls from './calls.ts';
import { JindoError, loadLibrary, Session, type Settings } from './library.ts';

export interface JindoOptions {
  readonly library: string;
  readonly deadlines: Deadlines;
  /** Without a service, the library uses its store of local files, whose keys start at the root directory. */
  readonly service?: BucketAddress & { readonly credentials: CredentialProvider };
}

const DENIED = [4121, 5000, 5001, 5002, 5003, 6403];
const ADVICE: readonly (readonly [readonly number[], StallReason, string])[] = [
  [
    DENIED,
    'StoreAccessDenied',
    'Check the credentials, and give them the policy that oss-sink doctor prints.',
  ],
  [[1003, 3004], 'DiskFull', MAKE_ROOM],
  [[4127], 'StoreRejected', 'Turn OSS-HDFS on for the bucket, or use its plain endpoint.'],
  [[3003, 4112], 'StoreRejected', 'Change the path or the partitioning layout.'],
];

/** OSS-HDFS through JindoSDK's C library, which is loaded by the first call. */
export function jindoFileSystem(options: JindoOptions): FileSystem {
  const sessions = new Sessions(options);
  const uri = (key: string): string => sessions.root + key;
  const call = <Result>(verb: string, key: string, action: () => Promise<Result>): Promise<Result> => {
    const what = `${verb} ${uri(key)}`;
    return options.deadlines.run(what, action).catch((error: unknown) => {
      throw error instanceof JindoError ? sessions.stallOf(what, error) : error;
    });
  };
  const on = <Result>(
    verb: string,
    key: string,
    action: (session: Session, uri: string) => Promise<Result>,
  ): Promise<Result> => call(verb, key, () => sessions.use((session) => action(session, uri(key))));
  const open = (key: string): Promise<calls.Stream> =>
    sessions.use((session) => calls.create(session, uri(key)));
  return {
    ...openFiles({ call, open, append: calls.append, close: calls.close }),
    recover: (key, bytes) => on('recover', key, (session, at) => calls.recover(session, at, bytes)),
    size: (key) => on('measure', key, calls.size),
    read: (key, start, length) =>
      on('read', key, (session, at) => calls.read(session, at, { start, length })),
    rename: (from, to) => on('rename a file to', to, (session, at) => calls.rename(session, uri(from), at)),
    remove: (key) => on('remove', key, calls.remove),
    removeIfEmpty: (key) => on('remove', key, calls.removeIfEmpty),
    list: (key) => on('list', key, calls.list),
  };
}

/**
 * Opens a new session whenever the credentials change. A stream stays with the session that opened it, so it
 * fails when that token expires, and its writer then copies the file.
 */
class Sessions {
  readonly root: string;
  readonly #options: JindoOptions;
  #current: { credentials: Credentials | undefined; session: Promise<Session> } | undefined;

  constructor(options: JindoOptions) {
    const { service } = options;
    this.#options = options;
    this.root = service ? `oss://${service.bucket}.${new URL(service.endpoint).host}/` : 'local:///';
  }

  async use<Result>(action: (session: Session) => Promise<Result>): Promise<Result> {
    const credentials = await this.#options.service?.credentials.get();
    // The session is held as soon as it resolves, before a later call with new credentials can release it.
    const session = await this.#sessionFor(credentials).then((opened) => opened.hold());
    try {
      return await action(session);
    } finally {
      await session.release();
    }
  }

  stallOf(what: string, { code: outer, message }: JindoError): Stall {
    // The service's refusals come wrapped in a general I/O error.
    const number = Number(/Caused by error (\d+)/.exec(message)?.[1] ?? outer);
    const credentials = this.#current?.credentials;
    const said = credentials ? redact(message, credentials) : message;
    if (DENIED.includes(number)) this.#options.service?.credentials.invalidate();
    const problem = `JindoSDK could not ${what}: ${said.trim().replace(/\.$/, '')} (error ${number}).`;
    return classified(number, problem, credentials?.securityToken !== undefined);
  }

  #sessionFor(credentials: Credentials | undefined): Promise<Session> {
    const previous = this.#current;
    if (previous && isDeepStrictEqual(previous.credentials, credentials)) return previous.session;
    const library = loadLibrary(this.#options.library);
    if (previous) void tidy(previous.session.then((session) => session.release()));
    const settings = settingsOf(this.#options, credentials);
    const session = Session.open(library, this.root, settings);
    const current = (this.#current = { credentials, session });
    session.catch(() => this.#current === current && (this.#current = undefined));
    return session;
  }
}

function classified(number: number, problem: string, hasToken: boolean): Stall {
  const [, reason, remedy] = ADVICE.find(([numbers]) => numbers.includes(number)) ?? [];
  const lasting = 'If this lasts, check the endpoint and the network on the way there.';
  if (!reason || !remedy) return new Transient({ reason: 'StoreUnavailable', problem, remedy: lasting });
  // A token may only have expired, and the next attempt then has a new one.
  return new (hasToken && DENIED.includes(number) ? Transient : Stall)({ reason, problem, remedy });
}

function settingsOf({ service }: JindoOptions, credentials: Credentials | undefined): Settings {
  const shared = {
    'logger.dir': `${tmpdir()}/oss-sink-jindosdk`,
    'logger.appender': 'file',
    'logger.cleaner.enable': 'true',
  };
  if (!service || !credentials) return shared;
  const { host, protocol } = new URL(service.endpoint);
  return {
    ...shared,
    'fs.oss.endpoint': host,
    'fs.oss.region': service.region,
    'fs.oss.https.enable': String(protocol === 'https:'),
    'fs.oss.data.lake.storage.enable': 'true',
    'fs.oss.accessKeyId': credentials.accessKeyId,
    'fs.oss.accessKeySecret': credentials.accessKeySecret,
    ...(credentials.securityToken !== undefined && { 'fs.oss.securityToken': credentials.securityToken }),
    'fs.oss.tmp.data.dirs': tmpdir(),
    // The library retries only once, so that a call ends within our deadline. The worker does its own retrying.
    'fs.oss.retry.count': '1',
    'fs.oss.timeout.millisecond': '20000',
    'fs.oss.io.timeout.millisecond': '20000',
  };
}
