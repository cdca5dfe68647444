import { readFile } from 'node:fs/promises';
import { Agent, type RequestOptions } from 'node:https';
import { isIPv6 } from 'node:net';
import { InputError } from '../platform/errors.ts';

/** Says where the API server is, and how to log in. */
export interface Connection {
  readonly server: string;
  /** This is called for each request, because tokens rotate. */
  requestOptions(): Promise<RequestOptions>;
}

const SERVICE_ACCOUNT_DIRECTORY = '/var/run/secrets/kubernetes.io/serviceaccount';

/** Logs in with the pod's service account. It avoids importing client-node, which saves each worker about 75 MB. */
export function inClusterConnection(
  env: NodeJS.ProcessEnv,
  directory = SERVICE_ACCOUNT_DIRECTORY,
): Connection {
  const { KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port = '443' } = env;
  if (!host) throw new InputError('This command runs only in a pod. Without a cluster, use "oss-sink run".');
  const agent = new Agent({ keepAlive: true });
  return {
    server: `https://${isIPv6(host) ? `[${host}]` : host}:${port}`,
    async requestOptions() {
      const [ca, token] = await Promise.all([
        readFile(`${directory}/ca.crt`, 'utf8'),
        readFile(`${directory}/token`, 'utf8'),
      ]);
      return { agent, ca, headers: { authorization: `Bearer ${token.trim()}` } };
    },
  };
}
