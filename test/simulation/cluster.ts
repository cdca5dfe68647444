import { GENERATION, HOLDER, REPORT, REQUEST } from '../../src/checkpoint/configmap-entries.ts';
import { nextRequest, reasonToOpen, runningTwice } from '../../src/operator/generation-policy.ts';
import { resolveJob } from '../../src/job/job.ts';
import { manifestSchema } from '../../src/job/schema.ts';
import { randomText } from '../../src/platform/runtime.ts';
import { MemoryConfigMaps } from '../support/memory/configmaps.ts';
import { Pod } from './pod.ts';

const RECONCILE_MS = 400;

/** ConfigMaps, pods and a small operator, which decides on generations with the product's own functions. */
export class Cluster {
  configMaps = new MemoryConfigMaps();
  /** The pod that each worker is meant to run in. Replaced pods live on in `world.pods`. */
  pods = [];
  /** As the job's status would say. */
  hasRun = false;
  stall;
  finish = false;
  isSuspended = false;
  #world;
  #parsed = new Map();

  constructor(world, spec) {
    this.#world = world;
    this.id = randomText(world.dice, 6);
    this.apply(spec);
    const tick = () => {
      if (!this.isSuspended && !this.stall) this.#reconcile();
      world.clock.after(RECONCILE_MS, tick);
    };
    world.clock.after(0, tick);
  }

  apply(changes) {
    this.spec = { ...this.spec, ...changes };
    const head = { apiVersion: 'oss-sink.io/v1alpha1', kind: 'OssSinkJob', metadata: { name: 'clicks' } };
    this.manifest = manifestSchema.parse({ ...head, spec: this.spec });
    this.job = { ...resolveJob(this.manifest), partBytes: this.#world.partBytes };
    this.stall = undefined;
  }

  get stalls() {
    const stalls = this.pods.filter((pod) => !pod.isDead).map((pod) => pod.worker.stats().stall);
    return [this.stall, ...stalls].filter(Boolean);
  }

  backUp() {
    return new Map([...this.configMaps.configMaps].map(([slot, { data }]) => [slot, data]));
  }

  restore(backup) {
    for (const [slot, data] of backup) this.configMaps.set(slot, data);
  }

  /** Starts a successor at once, whatever the old pod is doing. */
  replace(index) {
    const name = `${this.id}-w${index}-${randomText(this.#world.dice, 4)}`;
    if (!this.configMaps.dataOf(index)) return;
    this.#write(index, { [HOLDER]: name });
    this.#start(index, name);
  }

  #reconcile() {
    const { resetToken, concurrency } = this.manifest.spec;
    const wanted = { cluster: this.id, workers: concurrency.workers, resetToken };
    const observed = this.#observe();
    if (reasonToOpen(observed, wanted)) return this.#open(observed, wanted);
    for (const surplus of this.pods.splice(wanted.workers)) surplus?.stop();
    for (let index = 0; index < wanted.workers; index++) this.#keepRunning(index);
    const generation = this.#read(GENERATION, 'job');
    if (!generation?.planned || generation.request !== observed.request.id) return;
    for (const slot of this.configMaps.configMaps.keys())
      if (slot >= wanted.workers) this.configMaps.configMaps.delete(slot);
  }

  #observe() {
    const workers = [];
    for (const slot of this.configMaps.configMaps.keys()) {
      if (slot === 'job') continue;
      workers[slot] = { report: this.#read(REPORT, slot) };
      this.hasRun ||= workers[slot].report?.progress !== undefined;
    }
    return { request: this.#read(REQUEST, 'job'), workers, hasRun: this.hasRun };
  }

  #open(observed, wanted) {
    const { dice, clock } = this.#world;
    this.stall = runningTwice(observed, clock.now());
    if (this.stall) return this.#world.reach('RunningTwice');
    // The request to stop may never reach a pod.
    for (const pod of this.pods.splice(0)) if (dice.chance(0.5)) pod?.stop();
    const request = nextRequest(observed, wanted, { id: randomText(dice, 8), atMs: clock.now() });
    for (let slot = 0; slot < request.slots; slot++) this.#write(slot, { [HOLDER]: '' });
    this.#write('job', REQUEST.write(request));
    for (let index = 0; index < wanted.workers; index++) this.replace(index);
  }

  #keepRunning(index) {
    const pod = this.pods[index];
    const isCurrent = pod?.job === this.job && pod.finish === this.finish;
    const isHolder = pod?.name === this.configMaps.dataOf(index)[HOLDER];
    if (isCurrent && isHolder && (!pod.isDead || ['complete', 'finished'].includes(pod.exitReason))) return;
    // As the kubelet restarts a container in its pod.
    if (isCurrent && isHolder && this.#world.dice.chance(0.3)) return this.#start(index, pod.name);
    pod?.stop();
    this.replace(index);
  }

  #start(index, name) {
    this.pods[index] = new Pod(this.#world, {
      cluster: this,
      name,
      index,
      job: this.job,
      finish: this.finish,
    });
    this.#world.pods.push(this.pods[index]);
  }

  #read(entry, slot) {
    const data = this.configMaps.dataOf(slot);
    const text = data?.[entry.key];
    if (!this.#parsed.has(text)) this.#parsed.set(text, entry.read(data, ''));
    return this.#parsed.get(text);
  }

  #write(slot, entries) {
    this.configMaps.set(slot, { ...this.configMaps.dataOf(slot), ...entries });
  }
}
