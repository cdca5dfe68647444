import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { MAIN, scratchDirectory, start } from '../../support/process.ts';
import { directoryView, expectEachRecordOnce, FAST, jobWith, SLOWLY } from '../../support/staged.ts';

/** A job on a tmpfs, in a mount namespace that ends with the test. */
async function onVolume(size, spec) {
  const directory = scratchDirectory();
  const [disk, path] = [join(directory, 'disk'), join(directory, 'mount')];
  for (const each of [disk, path]) mkdirSync(each);
  const script = `mount -t tmpfs -o size=${size} tmpfs "$0"; mount --bind "$0" "$1"; echo; exec sleep infinity`;
  const { child } = start('unshare', ['-rm', 'sh', '-ec', script, disk, path]);
  await once(child.stdout, 'data');
  const enter = ['-t', String(child.pid), '-U', '-m', '--preserve-credentials'];
  const job = jobWith({ ...spec, path: 'jfs://ns/clicks', jindofs: { mode: 'block' }, mount: { path } });
  const command = [...enter, process.execPath, MAIN, 'run', job.file, '--state', job.state];
  return {
    disk,
    path,
    apply: job.apply,
    view: directoryView(`/proc/${child.pid}/root${disk}`),
    inside: (...args) => execFileSync('nsenter', [...enter, ...args]),
    run: (...args) => start('nsenter', [...command, ...args], { env: { LOG_LEVEL: 'debug' } }),
  };
}

test.for(['waits', 'is killed'])('on a full disk the job stalls and %s, and loses nothing', async (fate) => {
  const volume = await onVolume('1m', { ...FAST, oss: { partSize: '100Ki' }, rolling: { maxSize: '600Ki' } });
  let run = volume.run('--keep-trying');
  expect(await run.logged('Stalled')).toMatchObject({ reason: 'DiskFull' });
  if (fate === 'is killed') {
    run.child.kill('SIGKILL');
    await run.exited;
  }
  volume.inside('mount', '-o', 'remount,size=32m', volume.disk);
  if (fate === 'is killed') run = volume.run();
  const { code, stderr } = await run.exited;
  expect([code, stderr.includes('Rebuilding')]).toEqual([0, false]);
  expectEachRecordOnce(volume.view);
});

test('when the mount vanishes, neither the running job nor the next one writes to the disk below', async () => {
  const volume = await onVolume('32m', SLOWLY);
  const first = volume.run('--keep-trying');
  await first.logged('Confirmed a checkpoint', 4);
  volume.inside('umount', '--lazy', volume.path);
  expect(await first.logged('Stalled')).toMatchObject({ reason: 'MountMissing' });
  volume.inside('mount', '--bind', volume.disk, volume.path);
  await first.logged('No longer stalled');

  first.child.kill('SIGKILL');
  await first.exited;
  volume.inside('umount', '--lazy', volume.path);
  volume.apply(FAST);
  expect(await volume.run().exited).toMatchObject({
    code: 3,
    stdout: expect.stringContaining('has no volume mounted'),
  });
  expect(directoryView(volume.path).objects()).toEqual([]);

  volume.inside('mount', '--bind', volume.disk, volume.path);
  expect(await volume.run().exited).toMatchObject({ code: 0 });
  expectEachRecordOnce(volume.view);
});
