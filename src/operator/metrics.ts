import { Counter, Gauge, Histogram, Registry } from 'prom-client';
import type { JobObject } from '../kube/resources.ts';

export interface MetricSources {
  readonly isLeader: () => boolean;
  readonly queueDepth: () => number;
  readonly jobs: () => readonly JobObject[];
}

export interface OperatorMetrics {
  readonly registry: Registry;
  readonly reconciles: Histogram<'result'>;
  readonly countCall: (method: string, outcome: string) => void;
}

export function operatorMetrics(sources: MetricSources): OperatorMetrics {
  const registry = new Registry();
  const registers = [registry];
  const gauge = (name: string, help: string, read: () => number): Gauge =>
    new Gauge({
      name,
      help,
      registers,
      collect() {
        this.set(read());
      },
    });
  gauge('oss_sink_operator_leader', '1 on the replica that leads.', () => Number(sources.isLeader()));
  gauge('oss_sink_operator_queue_depth', 'Jobs that wait for a reconcile.', sources.queueDepth);
  // The labels are not called "job" and "namespace", because Prometheus uses those for the scraped target.
  new Gauge({
    name: 'oss_sink_job_condition',
    help: '1 for each condition of a job that is true.',
    labelNames: ['sink_namespace', 'sink', 'type', 'reason'],
    registers,
    collect() {
      this.reset();
      for (const { metadata, status } of sources.jobs()) {
        for (const { type, reason } of status?.conditions?.filter((each) => each.status === 'True') ?? []) {
          this.set({ sink_namespace: metadata.namespace, sink: metadata.name, type, reason }, 1);
        }
      }
    },
  });
  const apiCalls = new Counter({
    name: 'oss_sink_operator_api_calls_total',
    help: 'Calls to the Kubernetes API server, other than watches.',
    labelNames: ['method', 'outcome'],
    registers,
  });
  return {
    registry,
    reconciles: new Histogram({
      name: 'oss_sink_operator_reconcile_seconds',
      help: 'How long each reconcile took.',
      labelNames: ['result'],
      buckets: [0.001, 0.01, 0.1, 1, 10, 60],
      registers,
    }),
    countCall: (method, outcome) => apiCalls.inc({ method, outcome }),
  };
}
