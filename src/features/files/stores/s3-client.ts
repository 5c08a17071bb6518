import { request as httpRequest, type IncomingMessage } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { AwsV4Signer } from 'aws4fetch';
import { withIdleTimeout } from '../../../support/idle-timeout.js';
import { failStore, storeFailure } from './file-store.js';

export interface S3Options {
  /** Of the bucket, with a trailing slash. */
  url: string;
  region: string;
  accessKeyId: string;
  secretAccessKey: string;
  sessionToken?: string;
  timeoutMs: number;
}

interface S3Request {
  method: 'GET' | 'PUT' | 'DELETE';
  key: string;
  query?: Record<string, string>;
  headers?: Record<string, string>;
  /** Called for each attempt. */
  body?: () => Readable;
}

export interface S3Reply {
  status: number;
  headers: IncomingMessage['headers'];
  body: Readable;
}

const retryDelays = [50, 400];

/** Signed requests to one bucket. It uses node:http, whose streams keep to the pace of their reader in both directions. */
export class S3Client {
  private readonly cache = new Map<string, ArrayBuffer>();

  constructor(private readonly options: S3Options) {}

  /** `undefined` if the bucket has no such key. A failure that may pass is tried again, unless it has taken long already. */
  async send(request: S3Request): Promise<S3Reply | undefined> {
    const started = performance.now();
    for (let attempt = 0; ; attempt++) {
      const reply = await this.sendOnce(request).catch(storeFailure);
      if (!(reply instanceof Error) && reply.status < 300) return reply;
      const code =
        reply instanceof Error ? undefined : elementIn(await text(reply.body).catch(() => ''), 'Code');
      if (code === 'NoSuchKey') return undefined;
      const mayPass = reply instanceof Error || reply.status >= 500 || reply.status === 429;
      const delay = retryDelays[attempt];
      if (!mayPass || delay === undefined || performance.now() - started >= this.options.timeoutMs)
        failStore(
          reply instanceof Error
            ? reply
            : new Error(`S3 answered ${request.method} with ${reply.status} ${code ?? ''}`),
        );
      await sleep(delay);
    }
  }

  /** An address with the signature in its query. It holds only with these headers. */
  async presign(request: S3Request, seconds: number): Promise<string> {
    const query = { 'X-Amz-Expires': String(seconds) };
    return (await this.sign({ ...request, query }, true)).url.href;
  }

  private sign(
    { method, key, query, headers }: S3Request,
    signQuery = false,
  ): ReturnType<AwsV4Signer['sign']> {
    const url = new URL(this.options.url + key.split('/').map(encodeURIComponent).join('/'));
    url.search = new URLSearchParams(query).toString().replaceAll('+', '%20');
    const parts = { url: url.href, method, headers, signQuery, allHeaders: signQuery };
    return new AwsV4Signer({ ...this.options, ...parts, service: 's3', cache: this.cache }).sign();
  }

  private async sendOnce(request: S3Request): Promise<S3Reply> {
    const { method, url, headers } = await this.sign(request);
    const { timeoutMs } = this.options;
    const silent = (): Error => new Error(`S3 was silent for ${timeoutMs} ms (file_store_timeout)`);
    const send = url.protocol === 'https:' ? httpsRequest : httpRequest;
    const sent = send(url, { method, headers: Object.fromEntries(headers), timeout: timeoutMs });
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      sent
        .on('response', resolve)
        .on('error', reject)
        .on('timeout', () => sent.destroy(silent()));
      const body = request.body?.().on('error', (error) => sent.destroy(error));
      if (body) body.pipe(sent.on('close', () => body.destroy()));
      else sent.end();
    });
    // From here on, a slow reader would pass for a silent server.
    sent.setTimeout(0);
    async function* chunks(): AsyncGenerator<Buffer> {
      try {
        yield* withIdleTimeout<Buffer>(response, timeoutMs, silent);
      } catch (cause) {
        failStore(cause);
      }
    }
    const body = Readable.from(chunks(), { objectMode: false });
    body.on('close', () => (response.readableEnded && sent.writableFinished) || sent.destroy());
    return { status: response.statusCode ?? 0, headers: response.headers, body };
  }
}

const entities: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };

/** The text of the first element of this name. S3's replies have no attributes or CDATA there. */
export function elementIn(xml: string, name: string): string | undefined {
  return new RegExp(`<${name}>([^<]*)</${name}>`)
    .exec(xml)?.[1]
    ?.replace(/&(?:#(x?[\da-f]+)|(\w+));/gi, (whole, code?: string, named?: string) =>
      code ? String.fromCodePoint(Number(`0${code}`)) : (entities[named ?? ''] ?? whole),
    );
}
