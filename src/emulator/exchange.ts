import { createHash, randomBytes } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { OssError } from './errors.ts';
import type { Fault, Faults, Stage } from './faults.ts';
import type { Journal, JournalEntry } from './journal.ts';
import type { Call, Reply } from './operations/call.ts';
import { contentMd5 } from './operations/objects.ts';
import { operationOf, perform, streamsBody, type Operation } from './operations/routes.ts';
import type { Quirks } from './quirks.ts';
import { discard, errorReply, send, sendHalf, withWrongChecksum } from './reply.ts';
import { checkKey, Cut, type OssRequest, parseRequest, readBody } from './request.ts';
import { authenticate, type AccessKey } from './signature.ts';
import type { Bucket } from './storage/bucket.ts';
import type { DataDirectory } from './storage/data-directory.ts';

export interface Service {
  readonly data: DataDirectory;
  readonly credentials: readonly AccessKey[];
  readonly region: string | undefined;
  readonly createsBuckets: boolean;
  readonly pageSize: number;
  readonly quirks: Quirks;
  readonly faults: Faults;
  readonly journal: Journal;
  readonly closing: AbortSignal;
  readonly onError: (error: unknown) => void;
}

const MAX_BLOB_BYTES = 5 * 1024 ** 3;
// A Complete that lists 10,000 parts has about 1 MB.
const MAX_XML_BYTES = 4 * 1024 ** 2;

/** One request, from its arrival to its reply. */
export class Exchange {
  readonly #service: Service;
  readonly #incoming: IncomingMessage;
  readonly #response: ServerResponse;
  readonly #entry: JournalEntry;
  #fault: Fault | undefined;

  constructor(service: Service, response: ServerResponse) {
    this.#service = service;
    this.#incoming = response.req;
    this.#response = response;
    const remoteAddress = (response.req.socket.remoteAddress ?? '').replace(/^::ffff:/, '');
    this.#entry = { bucket: '', key: '', remoteAddress, bytes: 0, applied: false, outcome: 'ok' };
  }

  async serve(): Promise<void> {
    const response = this.#response;
    response.setHeader('Server', 'AliyunOSS');
    response.setHeader('Date', new Date(this.#now()).toUTCString());
    response.setHeader('x-oss-request-id', randomBytes(12).toString('hex').toUpperCase());
    const reply = await this.#answer().catch((error: unknown) => this.#refusal(error));
    const isHalved = this.#strikes('cut-body');
    if (!reply || isHalved || response.destroyed) this.#entry.outcome = 'cut';
    // The entry is added before the reply is sent, so that a client that has its answer also finds it in the journal.
    this.#service.journal.end(this.#entry);
    if (!reply) response.destroy();
    else if (isHalved) await sendHalf(response, reply);
    else await send(response, this.#strikes('wrong-checksum') ? withWrongChecksum(reply) : reply);
  }

  async #answer(): Promise<Reply> {
    const { credentials, region, faults } = this.#service;
    const request = parseRequest(this.#incoming);
    const operation = this.#identify(request);
    this.#entry.accessKeyId = authenticate(request, { credentials, region, nowMs: this.#now() });
    checkKey(request.key);
    this.#fault = faults.find(operation, this.#entry.key);
    await this.#pass('arrival');
    const body = streamsBody(operation) ? Buffer.alloc(0) : await this.#readXml(request);
    const reply = await perform(operation, this.#call(request, body));
    this.#entry.applied = true;
    this.#entry.uploadId ??= reply.uploadId;
    try {
      await this.#pass('after');
    } catch (error) {
      discard(reply);
      throw error;
    }
    return reply;
  }

  #identify(request: OssRequest): Operation {
    const { bucket, key, query } = request;
    const entry = this.#entry;
    entry.bucket = bucket;
    entry.key = key || (query.get('prefix') ?? '');
    entry.uploadId = query.get('uploadId');
    entry.partNumber = query.has('partNumber') ? Number(query.get('partNumber')) : undefined;
    entry.operation = operationOf(request);
    this.#service.journal.begin(entry.operation);
    return entry.operation;
  }

  #call(request: OssRequest, body: Buffer): Call {
    const { data, quirks, pageSize, createsBuckets } = this.#service;
    const now = (): number => this.#now();
    const bucket = (): Bucket =>
      createsBuckets ? data.ensure(request.bucket, now()) : data.find(request.bucket);
    const receive: Call['receive'] = (use) => this.#receive(request, bucket(), use);
    return { request, data, quirks, pageSize, body, now, bucket, receive };
  }

  async #readXml(request: OssRequest): Promise<Buffer> {
    const chunks: Buffer[] = [];
    await readBody(this.#incoming, MAX_XML_BYTES, (chunk) => chunks.push(chunk));
    const body = Buffer.concat(chunks);
    this.#entry.bytes = body.length;
    checkDigest(request, createHash('md5').update(body).digest('base64'));
    await this.#pass('before');
    return body;
  }

  async #receive(
    request: OssRequest,
    { blobs }: Bucket,
    use: Parameters<Call['receive']>[0],
  ): Promise<Reply> {
    if (!('content-length' in request.headers || 'transfer-encoding' in request.headers)) {
      throw new OssError('MissingContentLength');
    }
    const content = await blobs.write((write) =>
      readBody(this.#incoming, MAX_BLOB_BYTES, (chunk) => {
        if (this.#entry.bytes === 0 && this.#strikes('corrupt')) chunk.writeUInt8(chunk.readUInt8() ^ 1);
        this.#entry.bytes += chunk.length;
        write(chunk);
      }),
    );
    try {
      checkDigest(request, contentMd5(content));
      await this.#pass('before');
      return await use(content);
    } catch (error) {
      // After a failure of the emulator itself the index may name the blob, so it
      // stays. If not, the next start removes it.
      if (error instanceof OssError || error instanceof Cut) blobs.remove(content.blob);
      throw error;
    }
  }

  #refusal(error: unknown): Reply | undefined {
    if (error instanceof Cut) return undefined;
    if (!(error instanceof OssError)) {
      this.#service.onError(error);
      return this.#refusal(new OssError('InternalError', { message: String(error) }));
    }
    this.#entry.outcome = error.code;
    return errorReply(error, this.#response, this.#service.quirks);
  }

  #now(): number {
    return Date.now() + this.#service.faults.clockOffsetMs;
  }

  #strikes(effect: Fault['rule']['effect']): boolean {
    if (this.#fault?.rule.effect !== effect) return false;
    this.#fault.strike(this.#entry);
    return true;
  }

  async #pass(stage: Stage): Promise<void> {
    await this.#fault?.interrupt(stage, this.#entry, {
      response: this.#response,
      closing: this.#service.closing,
    });
  }
}

function checkDigest({ headers }: OssRequest, md5: string): void {
  if ((headers['content-md5'] ?? md5) !== md5) throw new OssError('InvalidDigest');
}
