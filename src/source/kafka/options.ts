export type Isolation = 'read_committed' | 'read_uncommitted';

export interface TlsOptions {
  /** A mounted Secret with ca.crt, tls.crt and tls.key, each optional. Without ca.crt, the system is trusted. */
  readonly directory?: string | undefined;
}

export interface Password {
  readonly username: string;
  readonly password: string;
}

export interface BearerToken {
  readonly token: string;
}

export type PasswordMechanism = 'plain' | 'scram-sha-256' | 'scram-sha-512';

/** `credentials` is called at each connection and re-authentication. */
export type SaslOptions =
  | { readonly mechanism: PasswordMechanism; readonly credentials: () => Promise<Password> }
  | { readonly mechanism: 'oauthbearer'; readonly credentials: () => Promise<BearerToken> };

export interface LoginOptions {
  readonly tls?: TlsOptions | undefined;
  readonly sasl?: SaslOptions | undefined;
}

export interface KafkaOptions extends LoginOptions {
  /** Each broker is given as host:port. */
  readonly brokers: readonly string[];
  readonly topics?: readonly string[] | undefined;
  /** The pattern must match a topic's whole name. Internal topics are left out. */
  readonly topicPattern?: string | undefined;
  readonly isolation: Isolation;
  readonly groupId?: string | undefined;
}
