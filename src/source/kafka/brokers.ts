import { Transient } from '../../platform/errors.ts';
import type { Runtime } from '../../platform/runtime.ts';
import { unavailable } from './failures.ts';
import type { KafkaOptions } from './options.ts';
import { type Address, addressText, type Metadata, metadata } from './protocol/metadata.ts';
import type { Request } from './protocol/request.ts';
import { Connection } from './transport/connection.ts';

/** After this long, `askAny` stops trying further brokers. Its next call starts with the next broker. */
const SEARCH_MS = 20_000;

/**
 * Knows the brokers, and keeps a connection to each for short requests. A broker holds a fetch until it has
 * records, so fetchers open connections of their own.
 */
export class Brokers {
  readonly #options: KafkaOptions;
  readonly #runtime: Runtime;
  readonly #seeds: readonly Address[];
  readonly #connections = new Map<string, Connection>();
  #advertised: readonly Address[] = [];
  #preferred = 0;
  #closed = false;

  constructor(options: KafkaOptions, runtime: Runtime) {
    this.#options = options;
    this.#runtime = runtime;
    this.#seeds = options.brokers.map(parseAddress);
  }

  /** Asks a broker for metadata, which is never cached. */
  async metadata(topics: readonly string[] | 'all'): Promise<Metadata> {
    const answer = await this.askAny(metadata(topics));
    if (answer.brokers.length === 0) {
      this.preferAnother();
      throw unavailable('Kafka lists no live broker; it may be starting.');
    }
    this.#advertised = answer.brokers;
    return answer;
  }

  /** Makes `askAny` start with another broker, because one that is cut off from the rest keeps giving stale answers. */
  preferAnother(): void {
    this.#preferred += 1;
  }

  async askAny<Answer>(request: Request<Answer>): Promise<Answer> {
    const known = new Map(
      [...this.#seeds, ...this.#advertised].map((address) => [addressText(address), address]),
    );
    const addresses = [...known.values()];
    const first = this.#preferred % addresses.length;
    const giveUpAtMs = this.#runtime.clock.now() + SEARCH_MS;
    let failure: Transient | undefined;
    for (const address of [...addresses.slice(first), ...addresses.slice(0, first)]) {
      try {
        return await this.ask(address, request);
      } catch (error) {
        this.#preferred = addresses.indexOf(address) + 1;
        if (!(error instanceof Transient)) throw error;
        failure ??= error;
        if (this.#runtime.clock.now() >= giveUpAtMs) break;
      }
    }
    throw failure ?? unavailable('No Kafka broker is named.', 'Set source.kafka.brokers.');
  }

  async ask<Answer>(address: Address, request: Request<Answer>): Promise<Answer> {
    if (this.#closed) throw unavailable('The Kafka source is closed.');
    const key = addressText(address);
    let connection = this.#connections.get(key);
    if (!connection || connection.closed) {
      // Closed connections are forgotten, or the map would grow with every address that a broker has ever had.
      for (const [other, { closed }] of this.#connections) if (closed) this.#connections.delete(other);
      connection = this.connect(address);
      this.#connections.set(key, connection);
    }
    return connection.send(request);
  }

  /** Creates a separate connection, which the caller must close. */
  connect(address: Address): Connection {
    return new Connection(address, this.#options, this.#runtime.clock);
  }

  close(): void {
    this.#closed = true;
    for (const connection of this.#connections.values()) connection.close();
  }
}

function parseAddress(text: string): Address {
  const colon = text.lastIndexOf(':');
  return { host: text.slice(0, colon).replace(/^\[|\]$/g, ''), port: Number(text.slice(colon + 1)) };
}
