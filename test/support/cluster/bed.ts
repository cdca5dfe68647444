import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { Agent } from 'node:https';
import { networkInterfaces } from 'node:os';
import { dirname, join } from 'node:path';
import { KubeApi } from '../../../src/kube/api.ts';
import { send } from '../../../src/kube/http.ts';
import { kubeconfigConnection } from '../../../src/kube/kubeconfig.ts';
import { until } from '../until.ts';

/** The test bed's node, where pods reach Kafka and any server that a test starts. */
export const HOST = '10.200.0.1';
export const API_SERVER = 'https://10.96.0.1';
export const IMAGE = { repository: 'localhost/oss-sink-operator', tag: 'test' };
export const ROOT = join(import.meta.dirname, '../../..');
export const CHART = join(ROOT, 'charts/oss-sink-operator');

// These tests delete CRDs and namespaces, so they must never meet someone's own cluster.
const isInside = networkInterfaces().lo?.some(({ address }) => API_SERVER === `https://${address}`);
if (!isInside || kubeconfigConnection().server !== API_SERVER) {
  throw new Error('The cluster tests run only inside the test bed. Use "npm run test:real -- cluster".');
}

const state = dirname(process.env.KUBECONFIG);
export const TLS = { key: readFileSync(join(state, 'tls.key')), cert: readFileSync(join(state, 'tls.crt')) };
export const adminConnection = kubeconfigConnection();
export const admin = new KubeApi(adminConnection);

/** Gives standard output, or throws standard error. */
export function command(program, args, input = '') {
  const isRaw = typeof input === 'string' || Buffer.isBuffer(input);
  return new Promise((resolve, reject) => {
    const child = execFile(program, args, { cwd: ROOT, maxBuffer: 2 ** 26 }, (error, stdout, stderr) =>
      error ? reject(new Error(stderr || error.message)) : resolve(stdout),
    );
    // A program that fails early is reported by its exit.
    child.stdin.on('error', () => undefined).end(isRaw ? input : JSON.stringify(input));
  });
}

export const kubectl = (args, input) => command('kubectl', args.split(' '), input);
export const helm = (args) => command('helm', args.split(' '));

export async function list(resource, namespace, labelSelector) {
  return (await Array.fromAsync(admin.list(resource, { namespace, labelSelector }))).flatMap(
    ({ items }) => items,
  );
}

/** Creates a namespace that admits only pods of the `restricted` Pod Security level. */
export function createNamespace(name) {
  const labels = { 'pod-security.kubernetes.io/enforce': 'restricted' };
  return admin.create(
    { apiVersion: 'v1', kind: 'Namespace', plural: 'namespaces' },
    { metadata: { name, labels } },
  );
}

/** Makes an API call that `KubeApi` has no method for. `path` starts below the namespace. */
export async function call(method, namespace, path, body) {
  const request = { method, path: `/api/v1/namespaces/${namespace}/${path}`, body, deadlineMs: 30_000 };
  return (await Array.fromAsync(send(adminConnection, request)))[0];
}

export async function tokenOf(namespace, account) {
  const request = { apiVersion: 'authentication.k8s.io/v1', kind: 'TokenRequest', spec: {} };
  return (await call('POST', namespace, `serviceaccounts/${account}/token`, request)).status.token;
}

export function connectionAs(token, server = API_SERVER) {
  const options = {
    agent: new Agent({ keepAlive: true }),
    ca: TLS.cert,
    headers: { authorization: `Bearer ${token}` },
  };
  return { server, requestOptions: async () => options };
}

export async function installCrd() {
  await kubectl('apply --server-side --force-conflicts -f crds');
  await until('the CRD to be served', () => kubectl('get osj -o json'));
}
