import { Agent, type RequestOptions } from 'node:https';
import { KubeConfig } from '@kubernetes/client-node';
import { InputError, messageOf } from '../platform/errors.ts';
import type { Connection } from './connection.ts';

export interface KubeconfigConnection extends Connection {
  /** The namespace of the current context, or the pod's own namespace. */
  readonly namespace: string;
}

/** Logs in as kubectl would: by `file`, else KUBECONFIG, ~/.kube/config or the pod's service account. */
export function kubeconfigConnection(file?: string): KubeconfigConnection {
  const config = loadConfig(file);
  const cluster = config.getCurrentCluster();
  // With no configuration at all, the library falls back on http://localhost:8080.
  if (!cluster?.server.startsWith('https://')) {
    throw new InputError('No Kubernetes cluster with an https address is configured. Set KUBECONFIG.');
  }
  // We use our own agent, because the library's closes each connection and keeps a client certificate after it has rotated.
  const agent = new Agent({ keepAlive: true });
  return {
    server: cluster.server.replace(/\/+$/, ''),
    namespace: config.getContextObject(config.getCurrentContext())?.namespace ?? 'default',
    async requestOptions() {
      const options: RequestOptions = { headers: {} };
      await config.applyToHTTPSOptions(options);
      return cluster.proxyUrl === undefined ? { ...options, agent } : options;
    },
  };
}

function loadConfig(file: string | undefined): KubeConfig {
  const config = new KubeConfig();
  try {
    if (file === undefined) config.loadFromDefault();
    else config.loadFromFile(file);
  } catch (error) {
    // Only the first line of the message is kept, because the others quote the file, which holds credentials.
    throw new InputError(`Cannot read the kubeconfig: ${messageOf(error).split('\n', 1).join()}`);
  }
  return config;
}
