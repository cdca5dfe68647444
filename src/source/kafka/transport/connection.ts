import { once } from 'node:events';
import type { Socket } from 'node:net';
import type { Clock } from '../../../platform/clock.ts';
import { invariant, Stall, Transient } from '../../../platform/errors.ts';
import { unavailable } from '../failures.ts';
import { KIB, MAX_PAYLOAD_BYTES, payloadTooLarge } from '../limits.ts';
import type { LoginOptions } from '../options.ts';
import { apiVersions, type BrokerVersions } from '../protocol/handshake.ts';
import { type Address, addressText } from '../protocol/metadata.ts';
import { type Api, decodeResponse, encodeRequest, type Request } from '../protocol/request.ts';
import { Malformed } from '../protocol/wire.ts';
import { connectionFailure, type Stage } from './diagnosis.ts';
import { openChannel, type RequestChannel } from './kafkajs.ts';
import { Receiver } from './receiver.ts';
import { logIn } from './sasl.ts';
import { loadSecureContext, openSocket } from './socket.ts';

const CONNECT_TIMEOUT_MS = 10_000;
const REQUEST_TIMEOUT_MS = 30_000;
const SLOWEST_BYTES_PER_MS = 256;
const MAX_GREETING_BYTES = 64 * KIB;
const LOGIN_RENEWAL_SHARE = 0.8;
/** Brokers refuse a second renewal within a second. */
const SHORTEST_LOGIN_MS = 1100;

/** Provides the memory for one response. The socket stays paused until `grant` is called. */
export interface ResponseMemory {
  reserve(bytes: number, grant: (buffer: Buffer) => void): void;
}

const HEAP: ResponseMemory = { reserve: (bytes, grant) => grant(Buffer.allocUnsafe(bytes)) };

/** One socket to one broker, opened at first use. Any failure closes it for good. Calls run one at a time. */
export class Connection {
  readonly address: Address;
  readonly #login: LoginOptions;
  readonly #clock: Clock;
  readonly #receiver = new Receiver({
    begin: (correlationId, bytes) => this.#begin(correlationId, bytes),
    complete: (correlationId, payload) => this.#channel?.deliver(correlationId, payload),
  });
  readonly #ended = Promise.withResolvers<undefined>();
  #socket: Socket | undefined;
  #channel: RequestChannel | undefined;
  #stage: Stage = 'connecting';
  #versions: BrokerVersions = new Map([[apiVersions.api.key, apiVersions.api]]);
  #loginDueAtMs = 0;
  #lastCall: Promise<unknown> = Promise.resolve();
  #memory = HEAP;
  #cancelDeadline: (() => void) | undefined;
  #failure: Stall | undefined;

  constructor(address: Address, login: LoginOptions, clock: Clock) {
    this.address = address;
    this.#login = login;
    this.#clock = clock;
  }

  get closed(): boolean {
    return this.#failure !== undefined;
  }

  /**
   * Sends a request. Once the promise has rejected, nothing writes to the
   * response's memory, so the caller may reuse it.
   */
  send<Answer>(request: Request<Answer>, memory = HEAP): Promise<Answer> {
    return this.#inTurn(async () => {
      const answer = await this.#exchange(request, memory);
      this.#stage = 'working';
      return answer;
    });
  }

  supports(api: Api): Promise<boolean> {
    return this.#inTurn(() => Promise.resolve(this.#versionOf(api) !== undefined));
  }

  close(): void {
    this.#fail(unavailable(`The connection to ${addressText(this.address)} was given up.`));
  }

  #inTurn<T>(call: () => Promise<T>): Promise<T> {
    const result = this.#lastCall.then(async () => {
      try {
        this.#throwIfFailed();
        if (!this.#channel) await this.#open();
        await this.#logInIfDue();
        return await call();
      } catch (error) {
        const failure = this.#fail(error);
        await this.#ended.promise;
        throw failure;
      }
    });
    // The next call only waits for this one to end. It must not keep the answer from being garbage collected.
    this.#lastCall = result.then(
      () => undefined,
      () => undefined,
    );
    return result;
  }

  async #open(): Promise<void> {
    const secureContext = this.#login.tls && (await loadSecureContext(this.#login.tls));
    this.#throwIfFailed();
    this.#setDeadline(CONNECT_TIMEOUT_MS);
    const socket = openSocket(this.address, secureContext, {
      buffer: () => this.#receiver.target(),
      callback: (length, target) => this.#guarded(() => this.#receiver.received(length, target)),
    });
    this.#socket = socket;
    socket.on('error', (error) => this.#fail(error));
    socket.on('end', () => this.#fail(new Error('the broker closed the connection')));
    socket.on('close', () => {
      this.#channel?.rejectAll(this.#fail(new Error('the connection closed')));
      this.#ended.resolve(undefined);
    });
    await Promise.race([once(socket, secureContext ? 'secureConnect' : 'connect'), this.#ended.promise]);
    this.#throwIfFailed();
    this.#stage = 'greeting';
    this.#channel = await openChannel(socket, this.address);
    this.#versions = await this.#exchange(apiVersions, HEAP);
    this.#stage = 'greeted';
  }

  async #logInIfDue(): Promise<void> {
    const { sasl } = this.#login;
    const startedAtMs = this.#clock.now();
    if (!sasl || startedAtMs < this.#loginDueAtMs) return;
    try {
      const lifetimeMs = await logIn(sasl, addressText(this.address), (request) =>
        this.#exchange(request, HEAP),
      );
      const dueAtMs = lifetimeMs > 0 ? startedAtMs + lifetimeMs * LOGIN_RENEWAL_SHARE : Infinity;
      this.#loginDueAtMs = Math.max(dueAtMs, this.#clock.now() + SHORTEST_LOGIN_MS);
    } catch (error) {
      // A connection cannot change its user, so after a rotation only a new one can tell whether the login is good.
      throw this.#loginDueAtMs > 0 && error instanceof Stall ? new Transient(error) : error;
    }
  }

  async #exchange<Answer>(request: Request<Answer>, memory: ResponseMemory): Promise<Answer> {
    this.#throwIfFailed();
    invariant(this.#channel, 'a request follows the opening of its connection');
    const version = this.#versionOf(request.api);
    if (version === undefined) throw unsupported(request.api, this.address);
    this.#memory = memory;
    this.#setDeadline(REQUEST_TIMEOUT_MS + (request.holdMs ?? 0));
    const payload = await this.#channel.send(request.api, version, encodeRequest(request, version));
    this.#cancelDeadline?.();
    return decodeResponse(request, version, payload);
  }

  #versionOf(api: Api): number | undefined {
    const offered = this.#versions.get(api.key);
    if (!offered || offered.max < api.min || offered.min > api.max) return undefined;
    return Math.min(api.max, offered.max);
  }

  #begin(correlationId: number, bytes: number): void {
    if (!this.#channel?.awaits(correlationId)) throw new Malformed('it answers no request');
    if (this.#stage === 'greeting' && bytes > MAX_GREETING_BYTES) throw new Malformed('it is too long');
    if (bytes > MAX_PAYLOAD_BYTES) {
      throw payloadTooLarge(`A response of ${bytes} bytes from ${addressText(this.address)}`);
    }
    // The deadline is suspended while we wait for memory, since that wait is not the broker's fault.
    this.#cancelDeadline?.();
    this.#memory.reserve(bytes, (buffer) =>
      this.#guarded(() => {
        this.#setDeadline(REQUEST_TIMEOUT_MS + bytes / SLOWEST_BYTES_PER_MS);
        this.#receiver.accept(buffer);
        this.#socket?.resume();
        return true;
      }),
    );
  }

  /** Runs a step from a callback. Nobody awaits it, so an error closes the connection instead of being thrown. */
  #guarded(step: () => boolean): boolean {
    try {
      return !this.#failure && step();
    } catch (error) {
      this.#fail(error);
      return false;
    }
  }

  #setDeadline(delayMs: number): void {
    this.#cancelDeadline?.();
    this.#cancelDeadline = this.#clock.after(delayMs, () =>
      this.#fail(new Error(`no answer within ${Math.round(delayMs / 1000)} s`)),
    );
  }

  #throwIfFailed(): void {
    if (this.#failure) throw this.#failure;
  }

  /** Closes the connection. Only the first failure is kept, because later ones are its consequences. */
  #fail(error: unknown): Stall {
    this.#failure ??=
      error instanceof Stall
        ? error
        : connectionFailure(error, addressText(this.address), this.#stage, this.#login);
    this.#cancelDeadline?.();
    if (this.#socket) this.#socket.destroy();
    else this.#ended.resolve(undefined);
    return this.#failure;
  }
}

function unsupported({ name, min, max }: Api, address: Address): Stall {
  return new Stall({
    reason: 'SourceUnsupported',
    problem: `Broker ${addressText(address)} offers no version of ${name} from ${min} to ${max}.`,
    remedy: 'Use a broker that speaks the protocol of Kafka 2.0 to 4.x.',
  });
}
