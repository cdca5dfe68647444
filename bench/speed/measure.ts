import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';

const TICKS_PER_SECOND = 100;
const POLL_MS = 50;

/** Gives the user and system time of a process with all its threads, or of the children that it has waited for. */
export function cpuSeconds(pid, { ofChildren = false } = {}) {
  const stat = readFileSync(`/proc/${pid}/stat`, 'utf8');
  const [user, system, childrenUser, childrenSystem] = stat
    .slice(stat.lastIndexOf(')') + 2)
    .split(' ')
    .slice(11)
    .map(Number);
  return (ofChildren ? childrenUser + childrenSystem : user + system) / TICKS_PER_SECOND;
}

/** Gives nothing if the process that `read` looks at has ended. */
export function ifAlive(read) {
  try {
    return read();
  } catch (error) {
    if (['ENOENT', 'ESRCH'].includes(error.code)) return undefined;
    throw error;
  }
}

/** Gives 0 once the process has ended. */
export function peakMegabytes(pid) {
  const status = ifAlive(() => readFileSync(`/proc/${pid}/status`, 'utf8')) ?? '';
  return (Number(/VmHWM:\s*(\d+)/.exec(status)?.[1] ?? 0) * 1024) / 1e6;
}

/** Runs commands side by side to their end, start-up included. No other child of ours may end meanwhile. */
export async function measure(commands, env = {}, deadlineMs = undefined) {
  const [cpuBefore, startedAtMs] = [cpuSeconds('self', { ofChildren: true }), performance.now()];
  const ends = await Promise.all(commands.map((command) => runWatched(command, env, deadlineMs)));
  return {
    cpuSeconds: cpuSeconds('self', { ofChildren: true }) - cpuBefore,
    wallSeconds: (performance.now() - startedAtMs) / 1000,
    megabytes: Math.max(...ends.map(({ peak }) => peak)),
    output: ends.map(({ output }) => output).join(''),
  };
}

async function runWatched([program, ...args], env, deadlineMs) {
  const child = spawn(program, args, {
    env: { PATH: process.env.PATH, ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
    timeout: deadlineMs,
    killSignal: 'SIGKILL',
  });
  let output = '';
  for (const stream of [child.stdout, child.stderr])
    stream.on('data', (text) => (output = (output + text).slice(-4000)));
  let peak = 0;
  const watch = setInterval(() => (peak = Math.max(peak, peakMegabytes(child.pid))), POLL_MS);
  const [code] = await once(child, 'close').finally(() => clearInterval(watch));
  const end = child.killed ? 'passed its deadline' : `ended with ${code}`;
  if (code !== 0) throw new Error(`${program} ${args.join(' ')} ${end}:\n${output}`);
  return { peak, output };
}

export function summarize(samples) {
  const sorted = samples.toSorted((left, right) => left - right);
  const middle = (sorted.length - 1) / 2;
  return {
    median: (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2,
    min: sorted[0],
    max: sorted.at(-1),
  };
}
