import { KubeApi } from '../../../kube/api.ts';
import { ApiError, hasStatus } from '../../../kube/http.ts';
import { kubeconfigConnection } from '../../../kube/kubeconfig.ts';
import { sleep, systemClock } from '../../../platform/clock.ts';
import { InputError } from '../../../platform/errors.ts';
import { EXIT } from '../../exit.ts';
import { type JobSummary, summarizeJobs } from './summary.ts';
import { statusText } from './text.ts';

export interface StatusFlags {
  readonly namespace?: string;
  readonly allNamespaces?: boolean;
  readonly watch?: boolean;
  readonly json?: boolean;
  readonly kubeconfig?: string;
}

const REFRESH_MS = 2000;
const CLEAR_SCREEN = '\x1b[H\x1b[2J';

export async function showStatus(name: string | undefined, flags: StatusFlags): Promise<number> {
  const connection = kubeconfigConnection(flags.kubeconfig);
  const api = new KubeApi(connection);
  const namespace = flags.allNamespaces ? undefined : (flags.namespace ?? connection.namespace);
  const read = (): Promise<JobSummary[] | undefined> => summarizeJobs(api, namespace, name).catch(complain);
  const jobs = await read();
  if (!jobs) return EXIT.failed;
  if (name !== undefined && jobs.length === 0) {
    throw new InputError(
      `There is no job ${name} in ${namespace === undefined ? 'any namespace' : `namespace ${namespace}`}.`,
    );
  }
  if (flags.watch) return watch(read, flags.json === true);
  process.stdout.write(flags.json ? `${JSON.stringify(jobs, undefined, 2)}\n` : statusText(jobs, Date.now()));
  return EXIT.ok;
}

/** Goes on until a signal ends the process, or the reader of the output goes away. */
async function watch(read: () => Promise<JobSummary[] | undefined>, asJson: boolean): Promise<number> {
  const { stdout } = process;
  const redraws = stdout.isTTY && !asJson;
  const reader = new AbortController();
  stdout.once('error', () => reader.abort());
  let shown = '';
  while (!reader.signal.aborted) {
    const jobs = await read();
    const json = JSON.stringify(jobs);
    if (jobs && (json !== shown || redraws)) {
      shown = json;
      stdout.write(`${redraws ? CLEAR_SCREEN : ''}${asJson ? json : statusText(jobs, Date.now())}\n`);
    }
    await sleep(systemClock, REFRESH_MS);
  }
  return EXIT.ok;
}

function complain(error: unknown): undefined {
  if (!(error instanceof ApiError)) throw error;
  const problem = hasStatus(error, 404) ? 'it has no OssSinkJob CRD; install the operator' : error.message;
  process.stderr.write(`Cannot read the jobs from the cluster: ${problem}.\n`);
  return undefined;
}
