#!/usr/bin/env node
// This file imports nothing up front, so that an old Node gets as far as the check.
const MIN_NODE_MAJOR = 24;
const MAX_THREADS = 32;

if (Number.parseInt(process.versions.node) < MIN_NODE_MAJOR) {
  process.stderr.write(
    `oss-sink needs Node ${MIN_NODE_MAJOR} or later, and this is Node ${process.versions.node}.\n`,
  );
  process.exitCode = 1;
} else {
  // Codecs and calls on files share Node's threads, which are four unless this is set before their first use.
  const { availableParallelism } = await import('node:os');
  process.env.UV_THREADPOOL_SIZE ??= String(Math.min(availableParallelism() + 4, MAX_THREADS));
  // It does nothing where no temporary directory can be written.
  (await import('node:module')).enableCompileCache();
  const { runProgram } = await import('./program.ts');
  await runProgram(process.argv);
}
