import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { closeSync, openSync, readFileSync } from 'node:fs';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startDriver } from './driver.ts';
import { kafkaJars, LIGHT_JVM, run } from './java.ts';
import { until } from '../until.ts';

const HOST = '127.0.0.1';

const SMALL_AND_QUICK = {
  'offsets.topic.replication.factor': 1,
  'offsets.topic.num.partitions': 1,
  'transaction.state.log.replication.factor': 1,
  'transaction.state.log.min.isr': 1,
  'transaction.state.log.num.partitions': 1,
  'group.initial.rebalance.delay.ms': 0,
  'log.cleaner.backoff.ms': 200,
  'log.cleaner.dedupe.buffer.size': 4 << 20,
  'log.index.size.max.bytes': 1 << 20,
  'log.retention.ms': -1,
};

const urls = (addresses) => Object.entries(addresses).map((pair) => pair.join('://'));

async function freePorts(count) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, HOST));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}

/**
 * Real brokers on loopback, with ids from 1, and a driver for them. Broker 1 is also the controller.
 * `listeners` adds listeners to a single broker, as { NAME: security protocol }. `advertise` sends
 * the clients of some of them elsewhere, such as to a proxy, as { NAME: address }.
 */
export async function startKafka({
  brokers = 1,
  properties = {},
  listeners = {},
  advertise = {},
  jvm = LIGHT_JVM,
} = {}) {
  const java = [...jvm, '-Dlog4j2.level=WARN', '-cp', await kafkaJars('current')];
  const directory = await mkdtemp(join(tmpdir(), 'oss-sink-kafka-'));
  const names = Object.keys(listeners);
  const [controllerPort, ...ports] = await freePorts(1 + brokers + names.length);
  const extra = Object.fromEntries(names.map((name, at) => [name, `${HOST}:${ports[brokers + at]}`]));
  const protocols = { CONTROLLER: 'PLAINTEXT', PLAINTEXT: 'PLAINTEXT', ...listeners };
  const clusterId = Buffer.concat([Buffer.from('id'), randomBytes(14)]).toString('base64url');
  const nodes = await Promise.all(
    ports.slice(0, brokers).map(async (port, at) => {
      const own = { PLAINTEXT: `${HOST}:${port}`, ...extra };
      const node = await javaServer(
        join(directory, `broker-${at + 1}`),
        port,
        [...java, 'kafka.Kafka'],
        (data) => ({
          ...SMALL_AND_QUICK,
          'node.id': at + 1,
          'log.dirs': data,
          'process.roles': at === 0 ? 'broker,controller' : 'broker',
          'controller.quorum.voters': `1@${HOST}:${controllerPort}`,
          'controller.listener.names': 'CONTROLLER',
          listeners: urls(at === 0 ? { ...own, CONTROLLER: `${HOST}:${controllerPort}` } : own),
          'advertised.listeners': urls({ ...own, ...advertise }),
          'listener.security.protocol.map': Object.entries(protocols).map((pair) => pair.join(':')),
          'broker.heartbeat.interval.ms': 250,
          'broker.session.timeout.ms': 6000,
          ...properties,
        }),
      );
      await run('java', [
        ...java,
        'kafka.tools.StorageTool',
        'format',
        '-t',
        clusterId,
        '-c',
        node.configFile,
      ]);
      return node;
    }),
  );
  return { ...(await launch({ directory, nodes, helpers: [], driverOptions: { jvm } })), listeners: extra };
}

/** One broker of the oldest supported release, with its ZooKeeper and a driver of the same release. */
export async function startOldestKafka() {
  const logging = `-Dlog4j.configuration=${import.meta.resolve('./old-broker/log4j.properties')}`;
  const java = [...LIGHT_JVM, logging, '-cp', await kafkaJars('oldest')];
  const directory = await mkdtemp(join(tmpdir(), 'oss-sink-kafka-'));
  const [zooKeeperPort, port] = await freePorts(2);
  const zooKeeperMain = [...java, 'org.apache.zookeeper.server.ZooKeeperServerMain'];
  const zooKeeper = await javaServer(join(directory, 'zookeeper'), zooKeeperPort, zooKeeperMain, (data) => ({
    dataDir: data,
    clientPort: zooKeeperPort,
    clientPortAddress: HOST,
    forceSync: 'no',
  }));
  const broker = await javaServer(join(directory, 'broker-1'), port, [...java, 'kafka.Kafka'], (data) => ({
    ...SMALL_AND_QUICK,
    'broker.id': 1,
    'log.dirs': data,
    listeners: `PLAINTEXT://${HOST}:${port}`,
    'zookeeper.connect': `${HOST}:${zooKeeperPort}`,
    'zookeeper.connection.timeout.ms': 60_000,
  }));
  return launch({ directory, nodes: [broker], helpers: [zooKeeper], driverOptions: { release: 'oldest' } });
}

async function launch({ directory, nodes, helpers, driverOptions }) {
  const brokers = nodes.map(({ address }) => address);
  // The driver bootstraps from broker 1 alone, so that it keeps working when a test stops the others.
  const driver = await startDriver(brokers[0], driverOptions);
  const stop = async () => {
    await Promise.all([driver.stop(), ...[...nodes, ...helpers].map((server) => server.stop('SIGKILL'))]);
    await rm(directory, { recursive: true, force: true });
  };
  try {
    await Promise.all([...helpers, ...nodes].map((server) => server.start()));
    await until('the brokers to join', async () => (await driver.brokerCount()) === nodes.length);
  } catch (error) {
    await stop();
    throw error;
  }
  /** `broker(id)` gives { address, dataDirectory, start(), stop(signal) }. */
  return { brokers, driver, broker: (id) => nodes[id - 1], stop };
}

async function javaServer(dataDirectory, port, args, configure) {
  const configFile = `${dataDirectory}.properties`;
  const logFile = `${dataDirectory}.log`;
  const lines = Object.entries(configure(dataDirectory)).map(([name, value]) => `${name}=${value}\n`);
  await writeFile(configFile, lines.join(''));
  let child;
  const running = () => child?.exitCode === null && child.signalCode === null;
  const kill = () => child.kill('SIGKILL');
  return {
    address: `${HOST}:${port}`,
    dataDirectory,
    configFile,
    async start() {
      const log = openSync(logFile, 'a');
      child = spawn('java', [...args, configFile], { stdio: ['ignore', log, log] });
      closeSync(log);
      process.once('exit', kill);
      child.once('exit', () => process.off('exit', kill));
      await until(`port ${port}`, async () => !running() || (await accepts(port)));
      if (!running())
        throw new Error(`A server did not start:\n${readFileSync(logFile, 'utf8').slice(-4000)}`);
    },
    async stop(signal = 'SIGTERM') {
      if (!running()) return;
      child.kill(signal);
      await once(child, 'exit');
    },
  };
}

async function accepts(port) {
  const socket = connect(port, HOST);
  await once(socket, 'connect');
  socket.destroy();
  return true;
}
