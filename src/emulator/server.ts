import { once, setMaxListeners } from 'node:events';
import { createServer, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { Exchange, type Service } from './exchange.ts';
import { Faults } from './faults.ts';
import { Journal } from './journal.ts';
import { applyLifecycle } from './operations/buckets.ts';
import { DEFAULT_QUIRKS, type Quirks } from './quirks.ts';
import type { AccessKey } from './signature.ts';
import type { Bucket } from './storage/bucket.ts';
import { DataDirectory } from './storage/data-directory.ts';

export interface EmulatorOptions {
  readonly dir: string;
  readonly credentials: readonly AccessKey[];
  /** The default is 127.0.0.1. */
  readonly host?: string;
  /** The default is any free port. */
  readonly port?: number;
  /** These buckets are made at the start. Without this option, any bucket is made on first use. */
  readonly buckets?: readonly string[] | undefined;
  /** The only region that requests may be signed for. */
  readonly region?: string;
  /** Cuts listings short, as OSS may, so that a few keys exercise paging. */
  readonly pageSize?: number;
  readonly quirks?: Partial<Quirks>;
  readonly journalCapacity?: number;
  /** Called with the emulator's own failures, such as a full disk. The client gets InternalError. */
  readonly onError?: (error: unknown) => void;
}

export interface Emulator {
  readonly endpoint: string;
  readonly port: number;
  readonly dir: string;
  readonly faults: Faults;
  readonly journal: Journal;
  /** A test may change `credentials` and `quirks` while the emulator runs. */
  readonly credentials: AccessKey[];
  readonly quirks: Quirks;
  /** Lets a test inspect and change a bucket without making a request. */
  bucket(name: string): Bucket;
  /** Applies every bucket's lifecycle rules as of the given time. Nothing else applies them. */
  runLifecycle(atMs: number): Promise<void>;
  /** Cuts the connections, and waits for the writes that have begun. */
  close(): Promise<void>;
}

const KEEP_ALIVE_MS = 60_000;
// This leaves room for 8 KiB of metadata beside an encoded key and a token.
const MAX_HEADER_BYTES = 64 * 1024;

export async function startEmulator(options: EmulatorOptions): Promise<Emulator> {
  const data = new DataDirectory(options.dir);
  const closing = new AbortController();
  setMaxListeners(0, closing.signal);
  const credentials = [...options.credentials];
  const service = createService({ ...options, credentials }, data, closing.signal);
  const serving = new Set<Promise<void>>();
  const limits = { keepAliveTimeout: KEEP_ALIVE_MS, maxHeaderSize: MAX_HEADER_BYTES, requestTimeout: 0 };
  const server = createServer(limits, (_, response) => {
    const served = new Exchange(service, response)
      .serve()
      .catch((error: unknown) => {
        response.destroy();
        service.onError(error);
      })
      .finally(() => serving.delete(served));
    serving.add(served);
  });
  const shutDown = async (): Promise<void> => {
    closing.abort();
    const stopped = new Promise((resolve) => server.close(resolve));
    server.closeAllConnections();
    await Promise.all([stopped, ...serving]);
    data.close();
  };
  try {
    for (const name of options.buckets ?? []) data.ensure(name, Date.now());
    await once(server.listen(options.port ?? 0, options.host ?? '127.0.0.1'), 'listening');
  } catch (error) {
    await shutDown();
    throw error;
  }
  let closed: Promise<void> | undefined;
  const { faults, journal, quirks } = service;
  return {
    ...addressOf(server),
    dir: data.path,
    faults,
    journal,
    credentials,
    quirks,
    bucket: (name) => data.find(name),
    async runLifecycle(atMs) {
      for (const bucket of data.buckets.values()) await applyLifecycle(bucket, atMs, quirks);
    },
    close: () => (closed ??= shutDown()),
  };
}

function createService(options: EmulatorOptions, data: DataDirectory, closing: AbortSignal): Service {
  return {
    data,
    closing,
    credentials: options.credentials,
    region: options.region,
    createsBuckets: options.buckets === undefined,
    pageSize: options.pageSize ?? Infinity,
    quirks: { ...DEFAULT_QUIRKS, ...options.quirks },
    faults: new Faults(),
    journal: new Journal(options.journalCapacity ?? 50_000),
    onError: options.onError ?? ((error) => process.emitWarning(String(error))),
  };
}

function addressOf(server: Server): { endpoint: string; port: number } {
  const { address, family, port } = server.address() as AddressInfo;
  if (address === '0.0.0.0' || address === '::') return { endpoint: `http://127.0.0.1:${port}`, port };
  return { endpoint: `http://${family === 'IPv6' ? `[${address}]` : address}:${port}`, port };
}
