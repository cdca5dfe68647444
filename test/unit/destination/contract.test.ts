import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { multipartDestination } from '../../../src/destination/multipart/multipart.ts';
import { Deadlines } from '../../../src/destination/staged/deadlines.ts';
import { directoryFileSystem } from '../../../src/destination/staged/directory.ts';
import { stagedDestination } from '../../../src/destination/staged/staged.ts';
import { systemClock } from '../../../src/platform/clock.ts';
import { describeDestination } from '../../support/contracts/destination.ts';
import { startTestEmulator } from '../../support/emulator.ts';
import { MemoryFiles } from '../../support/memory/files.ts';
import { scratchDirectory } from '../../support/process.ts';

const prefix = 'clicks/';
const STAGED = { logRoot: `${prefix}_oss-sink/job/`, pageKeys: 2 };

describeDestination('multipart uploads to the emulator', async () => {
  const emulator = await startTestEmulator({ pageSize: 2 });
  onTestFinished(() => emulator.close());
  return { prefix, open: (context) => multipartDestination(emulator.store(), context) };
});

describeDestination('staged files in a directory', () => {
  const root = scratchDirectory();
  const options = { root, rootKey: '', expects: 'directory', sentinel: join(root, STAGED.logRoot) };
  const files = directoryFileSystem({ ...options, deadlines: new Deadlines(systemClock) });
  return { prefix, open: (context) => stagedDestination(files, context, STAGED) };
});

describeDestination("staged files in the simulator's file system", () => {
  const files = new MemoryFiles();
  return { prefix, open: (context) => stagedDestination(files, context, STAGED) };
});
