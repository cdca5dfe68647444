import { X509Certificate } from 'node:crypto';
import net from 'node:net';
import tls from 'node:tls';
import { codeOf, messageOf } from '../../../platform/errors.ts';
import { credentialsMissing, readSecretKey } from '../../../platform/secret-files.ts';
import type { TlsOptions } from '../options.ts';
import type { Address } from '../protocol/metadata.ts';

const KEEP_ALIVE_MS = 60_000;

export function openSocket(
  { host, port }: Address,
  secureContext: tls.SecureContext | undefined,
  onread: net.OnReadOpts,
): net.Socket {
  const options = { host, port, onread };
  // Server name indication takes no IP address.
  const servername = net.isIP(host) ? undefined : host;
  const socket = secureContext
    ? tls.connect({ ...options, secureContext, servername })
    : net.connect(options);
  return socket.setNoDelay(true).setKeepAlive(true, KEEP_ALIVE_MS);
}

const KEYS = ['ca.crt', 'tls.crt', 'tls.key'];

// Parsing the system's authorities takes tens of milliseconds, too long to repeat for every broker.
const contexts = new WeakMap<TlsOptions, { files: (string | undefined)[]; context: tls.SecureContext }>();

/** Reads the files anew each time, so that a rotated Secret takes effect at the next connection. */
export async function loadSecureContext(options: TlsOptions): Promise<tls.SecureContext> {
  const files = options.directory === undefined ? [] : await readFiles(options.directory);
  const known = contexts.get(options);
  if (known?.files.every((text, at) => text === files[at])) return known.context;
  const context = createContext(files);
  contexts.set(options, { files, context });
  return context;
}

async function readFiles(directory: string): Promise<(string | undefined)[]> {
  const files = await Promise.all(KEYS.map((key) => readSecretKey(directory, key)));
  const [ca, cert, key] = files;
  if ((cert === undefined) !== (key === undefined)) {
    throw credentialsMissing(
      `The TLS Secret in ${directory} has only one of tls.crt and tls.key.`,
      'Give both for mutual TLS, or neither.',
    );
  }
  if (ca === undefined && cert === undefined) {
    throw credentialsMissing(
      `The TLS Secret in ${directory} has none of ${KEYS.join(', ')}.`,
      "Use those names for its keys, or write tls: {} to trust the system's authorities.",
    );
  }
  return files;
}

function createContext([ca, cert, key]: readonly (string | undefined)[]): tls.SecureContext {
  try {
    // Node would skip a ca.crt that it cannot parse, and then trust nobody.
    if (ca !== undefined) new X509Certificate(ca);
    return tls.createSecureContext({
      ca: ca ?? [...tls.getCACertificates('default'), ...tls.getCACertificates('system')],
      // As in Java's trust stores, ca.crt may hold an intermediate authority without its root.
      allowPartialTrustChain: ca !== undefined,
      cert,
      key,
    });
  } catch (error) {
    throw credentialsMissing(
      `The files of the TLS Secret cannot be used (${codeOf(error) ?? messageOf(error)}).`,
      'Give ca.crt and tls.crt as PEM certificates, and tls.key as the matching PEM key with no passphrase.',
    );
  }
}
