import { createRequire } from 'node:module';
import type * as Vendor from '@alicloud/credentials';
import type { OssSpec } from '../../job/schema/destination.ts';
import { codeOf, invariant, messageOf, Stall, Transient } from '../../platform/errors.ts';
import type { Runtime } from '../../platform/runtime.ts';
import type { CredentialProvider } from './credentials.ts';
import { type Lease, renewing } from './renewing.ts';

type Login = NonNullable<OssSpec['credentials']>;

/** The parts of the vendor's providers that its types hide. */
interface Provider {
  doRequest(request: VendorRequest): Promise<{ statusCode: number; headers: object; body: Buffer }>;
  getCredentials(): Promise<Lease['credentials']>;
  session?: { expiration: string };
}

interface VendorRequest {
  readonly method: string;
  readonly headers: Record<string, string>;
  readonly bodyForm?: Record<string, string>;
  toRequestURL(): string;
}

interface Role {
  readonly service: string;
  /** Replaces the vendor's own host. */
  readonly endpoint: string | undefined;
  readonly remedy: string;
  build(vendor: typeof Vendor): unknown;
}

const DEADLINE_MS = 10_000;
const MAX_ANSWER_BYTES = 64 * 1024;

const WAIT_FOR_SERVICE = "If this lasts, check the service's health and what else uses up its rate limit.";
const CHECK_PROVIDER =
  "Check the OIDC provider in RAM: it needs the cluster's issuer, its current fingerprint and the client id sts.aliyuncs.com.";

export function rrsaCredentials(
  { roleArn, oidcProviderArn, stsEndpoint }: NonNullable<Login['rrsa']>,
  env: NodeJS.ProcessEnv,
  runtime: Runtime,
): CredentialProvider {
  const required = (name: string, given?: string): string => {
    const value = given ?? env[name];
    if (value) return value;
    throw new Stall({
      reason: 'CredentialsMissing',
      problem: `RRSA needs ${name}, which is not set.`,
      remedy:
        "Set roleArn and oidcProviderArn under spec.oss.credentials.rrsa, or use ACK's pod identity webhook. Outside a cluster, set the variable.",
    });
  };
  const role: Role = {
    service: 'STS',
    endpoint: stsEndpoint ?? env.ALIBABA_CLOUD_STS_ENDPOINT,
    remedy:
      "Check that the role exists, and that its trust policy names the OIDC provider and the pod's service account.",
    build: (vendor) =>
      vendor.OIDCRoleArnCredentialsProvider.builder()
        .withRoleArn(required('ALIBABA_CLOUD_ROLE_ARN', roleArn))
        .withOIDCProviderArn(required('ALIBABA_CLOUD_OIDC_PROVIDER_ARN', oidcProviderArn))
        .withOIDCTokenFilePath(required('ALIBABA_CLOUD_OIDC_TOKEN_FILE'))
        .withRoleSessionName(env.ALIBABA_CLOUD_ROLE_SESSION_NAME ?? 'oss-sink')
        .build(),
  };
  return renewing(() => assume(role), runtime);
}

export function ecsRoleCredentials(
  { name = '' }: NonNullable<Login['ecsRole']>,
  env: NodeJS.ProcessEnv,
  runtime: Runtime,
): CredentialProvider {
  const role: Role = {
    service: 'The ECS metadata service',
    endpoint: env.OSS_SINK_METADATA_ENDPOINT,
    remedy: 'Attach a RAM role to the instance, and check spec.oss.credentials.ecsRole.name.',
    build: (vendor) => vendor.ECSRAMRoleCredentialsProvider.builder().withRoleName(name).build(),
  };
  return renewing(() => assume(role), runtime);
}

/** A new provider each time: a kept one swallows the error of a renewal, and cannot be told of a 403. */
async function assume(role: Role): Promise<Lease> {
  const vendor = createRequire(import.meta.url)('@alicloud/credentials') as typeof Vendor;
  let refusal: unknown;
  try {
    const provider = role.build(vendor) as Provider;
    invariant(Object.hasOwn(provider, 'doRequest'), "the vendor's provider lets us send its requests");
    provider.doRequest = async (request) => {
      try {
        const answer = await send(role, request);
        if (answer.statusCode !== 200) throw refused(role, answer.statusCode, answer.body.toString());
        refusal = undefined;
        return answer;
      } catch (error) {
        // The vendor then asks again without a metadata token, which a hardened instance always refuses.
        refusal ??= error;
        throw error;
      }
    };
    const { accessKeyId, accessKeySecret, securityToken } = await provider.getCredentials();
    const expiresAtMs = Date.parse(provider.session?.expiration ?? '');
    return { credentials: { accessKeyId, accessKeySecret, securityToken }, expiresAtMs };
  } catch (error) {
    const cause = refusal ?? error;
    throw cause instanceof Stall ? cause : unusable(role, cause);
  }
}

/** The vendor's own client has its hosts built in, and holds an answer of any size. */
async function send({ service, endpoint }: Role, request: VendorRequest): ReturnType<Provider['doRequest']> {
  const url = new URL(request.toRequestURL());
  const origin = endpoint ? endpoint.replace(/^(?!https?:\/\/)/, `${url.protocol}//`) : url.origin;
  try {
    const { status, body } = await fetch(new URL(url.pathname + url.search, origin), {
      method: request.method,
      headers: request.headers,
      body: request.bodyForm && new URLSearchParams(request.bodyForm),
      redirect: 'manual',
      signal: AbortSignal.timeout(DEADLINE_MS),
    });
    let answer = Buffer.alloc(0);
    for await (const chunk of (body ?? []) as AsyncIterable<Uint8Array>) {
      answer = Buffer.concat([answer, chunk]);
      if (answer.length > MAX_ANSWER_BYTES) throw new Error('the answer is too long');
    }
    return { statusCode: status, headers: {}, body: answer };
  } catch (error) {
    const why = codeOf(error instanceof Error ? error.cause : undefined) ?? messageOf(error);
    throw new Transient({
      reason: 'CredentialsMissing',
      problem: `${service} at ${origin} gave no answer: ${why}.`,
      remedy: 'If this lasts, check that the worker may reach it.',
    });
  }
}

/** Only the code is shown, since a message may echo the token. */
function refused({ service, remedy }: Role, status: number, body: string): Stall {
  const code = /"Code"\s*:\s*"([\w.]{1,100})"/.exec(body)?.[1];
  const mayPass = status >= 500 || status === 429 || code?.startsWith('Throttling') === true;
  const problem = `${service} gave no credentials, and answered ${[status, code].join(' ').trim()}.`;
  const reason = 'CredentialsMissing';
  if (mayPass) return new Transient({ reason, problem, remedy: WAIT_FOR_SERVICE });
  const isAboutToken = code?.startsWith('AuthenticationFail.OIDCToken') === true;
  return new Stall({ reason, problem, remedy: isAboutToken ? CHECK_PROVIDER : remedy });
}

/** The vendor's messages quote the answer, which holds the secret. */
function unusable({ service, remedy }: Role, error: unknown): Stall {
  const problem = codeOf(error)
    ? `The OIDC token cannot be read: ${messageOf(error)}.`
    : `${service} is switched off, or answered in an unknown form.`;
  return new Stall({ reason: 'CredentialsMissing', problem, remedy });
}
