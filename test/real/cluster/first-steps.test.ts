import { readdirSync, readFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { PODS } from '../../../src/kube/resources.ts';
import {
  command,
  createNamespace,
  helm,
  IMAGE,
  installCrd,
  kubectl,
  list,
  ROOT,
} from '../../support/cluster/bed.ts';

const NAMESPACE = 'first-steps';

/** Runs a command line as a user would run it, with the test's namespace as the current one. */
function shell(line) {
  const setUp = `IMAGE=${IMAGE.repository} TAG=${IMAGE.tag}; export HELM_NAMESPACE=${NAMESPACE}`;
  return command('bash', ['-ec', `${setUp}; kubectl() { command kubectl -n ${NAMESPACE} "$@"; }; ${line}`]);
}

test('every example is accepted by the API server', async () => {
  await createNamespace('examples');
  onTestFinished(() => kubectl('delete namespace examples --wait=false'));
  const applied = (await kubectl('apply -n examples -f examples')).match(/^osssinkjob.* created$/gm);
  expect(applied).toHaveLength(readdirSync(`${ROOT}/examples`).length);
  await kubectl('delete -n examples -f examples');
});

test("the README's commands, and the chart's notes, lead to a first file", async () => {
  const [, block] = /```sh\n(helm install[^`]*)\n```/.exec(readFileSync(`${ROOT}/README.md`, 'utf8'));
  const [install, ...steps] = block.split('\n');
  await Promise.all([createNamespace(NAMESPACE), kubectl('delete crd osssinkjobs.oss-sink.io')]);
  onTestFinished(async () => {
    await helm(`uninstall oss-sink -n ${NAMESPACE} --ignore-not-found --wait`);
    await kubectl(`delete namespace ${NAMESPACE} --wait=false`);
    await installCrd();
  });
  const notes = await shell(install);
  for (const step of steps) expect(notes).toContain(step.replace('kubectl', `kubectl -n ${NAMESPACE}`));

  // The test bed has no DNS and routes no Service, so the workers get the address that the Service has found.
  const [operator] = await list(PODS, NAMESPACE, 'app.kubernetes.io/name=oss-sink-operator');
  expect(operator.spec.containers[0].args).toContain(
    `--worker-oss-endpoint=http://oss-sink-emulator.${NAMESPACE}.svc:9000`,
  );
  const found = 'jsonpath={.items[0].endpoints[0].addresses[0]}:{.items[0].ports[0].port}';
  const address = await kubectl(
    `get endpointslices -n ${NAMESPACE} -l kubernetes.io/service-name=oss-sink-emulator -o ${found}`,
  );
  await shell(
    `helm upgrade oss-sink charts/oss-sink-operator --reuse-values --set worker.ossEndpoint=http://${address} --wait`,
  );
  await kubectl(`wait -n ${NAMESPACE} pod/${operator.metadata.name} --for delete --timeout 1m`);

  expect(await shell(steps.join('\n'))).toMatch(
    /\n\/data\/lake\/objects\/quickstart\/2026-01-01--00\/part-.*\.txt\n$/,
  );
});
