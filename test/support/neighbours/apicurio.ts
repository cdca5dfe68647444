import { join } from 'node:path';
import { LIGHT_JVM } from '../kafka/java.ts';
import { built } from './maven.ts';
import { freePort, HOST, requestJson, startServer } from './server.ts';

export const installApicurio = () => built('apicurio', 'package');

/** Apicurio Registry, which keeps its schemas in memory. `url` is Confluent's API, and `nativeUrl` is its own. */
export async function startApicurio() {
  const jar = join(await installApicurio(), 'registry-0-runner.jar');
  const port = await freePort();
  const url = `http://${HOST}:${port}/apis/ccompat/v6`;
  const address = [`-Dquarkus.http.host=${HOST}`, `-Dquarkus.http.port=${port}`];
  const server = await startServer('apicurio', {
    prepare: () => ['java', ...LIGHT_JVM, ...address, '-jar', jar],
    isReady: () => requestJson(`${url}/subjects`),
  });
  return { ...server, url, nativeUrl: `http://${HOST}:${port}/apis/registry/v2` };
}
