import type { Library, Pointer, SlowCall } from './library.ts';

export type Settings = Readonly<Record<string, string>>;

export class JindoError extends Error {
  override name = 'JindoError';
  readonly code: number;

  constructor(code: number, message: string) {
    super(message);
    this.code = code;
  }
}

/** One store of the library. Its credentials are fixed, so new ones take a new session. */
export class Session {
  readonly library: Library;
  readonly #store: Pointer;
  readonly #options: Pointer;
  /** Its owner, each call under way and each open stream. */
  #holders = 1;

  private constructor(library: Library, store: Pointer, options: Pointer) {
    this.library = library;
    this.#store = store;
    this.#options = options;
  }

  static async open(library: Library, uri: string, settings: Settings): Promise<Session> {
    const options = optionsOf(library, settings);
    const store = (await library.slow.createStore(options, uri)) as Pointer | null;
    if (store === null) throw new JindoError(0, `it has no store for ${uri}`);
    const session = new Session(library, store, options);
    await session.call('init', ['oss-sink']).catch(async (error: unknown) => {
      await session.release();
      throw error;
    });
    return session;
  }

  /** A context serves one call, and then holds its error. */
  async call(name: SlowCall, args: readonly unknown[], stream?: Pointer): Promise<unknown> {
    const { quick, slow } = this.library;
    const context = stream ? quick.streamContext(this.#store, stream) : quick.storeContext(this.#store);
    try {
      const result = await slow[name](context, ...args);
      const code = Number(quick.errorCode(context));
      if (code !== 0) throw new JindoError(code, String(quick.errorMessage(context)));
      return result;
    } finally {
      quick.freeContext(context);
    }
  }

  hold(): this {
    this.#holders++;
    return this;
  }

  async release(): Promise<void> {
    if (--this.#holders > 0) return;
    await this.library.slow.destroyStore(this.#store);
    this.library.quick.freeStore(this.#store);
    this.library.quick.freeOptions(this.#options);
  }
}

/** The caller frees them. */
export function optionsOf({ quick }: Library, settings: Settings): Pointer {
  const options = quick.createOptions() as Pointer;
  for (const [key, value] of Object.entries(settings)) quick.setOption(options, key, value);
  return options;
}
