import type { FileHandle } from 'node:fs/promises';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { openNameless } from '../../../support/nameless-file.js';
import {
  failStore,
  type ByteRange,
  type Digest,
  type Draft,
  type FileStore,
  type StoredBytes,
} from './file-store.js';
import { elementIn, S3Client, type S3Options } from './s3-client.js';

const chunkBytes = 262_144;

/** The keys under one prefix of a bucket. */
export class S3Store implements FileStore {
  private readonly client: S3Client;

  constructor(
    options: S3Options,
    private readonly prefix: string,
  ) {
    this.client = new S3Client(options);
  }

  /** A PUT has to state its length. With the hash too, the server checks the bytes, and a failed attempt can be repeated. */
  async draft(): Promise<Draft> {
    const handle = await openNameless().catch(failStore);
    const publish = async (key: string, { size, sha256 }: Digest): Promise<void> => {
      const headers = { 'content-length': String(size), 'x-amz-content-sha256': sha256 };
      const body = (): Readable => Readable.from(chunksOf(handle), { objectMode: false });
      const reply = await this.client.send({ method: 'PUT', key: this.prefix + key, headers, body });
      if (!reply) failStore(new Error('S3 answered PUT with NoSuchKey'));
      await text(reply.body).catch(failStore);
    };
    return { handle, publish, close: () => handle.close() };
  }

  async read(key: string, range?: ByteRange): Promise<StoredBytes | undefined> {
    const headers = range && { range: `bytes=${range.start}-${range.end}` };
    const reply = await this.client.send({ method: 'GET', key: this.prefix + key, headers });
    if (!reply) return undefined;
    const size = range ? reply.headers['content-range']?.split('/')[1] : reply.headers['content-length'];
    return { size: Number(size), body: reply.body };
  }

  async remove(key: string): Promise<void> {
    const reply = await this.client.send({ method: 'DELETE', key: this.prefix + key });
    if (reply) await text(reply.body).catch(failStore);
  }

  async *list(): AsyncGenerator<{ key: string; modified: Date }> {
    const { client, prefix } = this;
    let token: string | undefined;
    do {
      const query = { 'list-type': '2', prefix, ...(token && { 'continuation-token': token }) };
      const reply = await client.send({ method: 'GET', key: '', query });
      const page = reply ? await text(reply.body).catch(failStore) : '';
      for (const entry of page.split('<Contents>').slice(1)) {
        const key = elementIn(entry, 'Key');
        const modified = new Date(elementIn(entry, 'LastModified') ?? NaN);
        if (key?.startsWith(prefix)) yield { key: key.slice(prefix.length), modified };
      }
      token =
        elementIn(page, 'IsTruncated') === 'true' ? elementIn(page, 'NextContinuationToken') : undefined;
    } while (token);
  }

  signUpload(key: string, size: number, seconds: number): Promise<string> {
    const headers = { 'content-length': String(size) };
    return this.client.presign({ method: 'PUT', key: this.prefix + key, headers }, seconds);
  }
}

/** A stream of the handle's own would close it when a failed attempt is destroyed. */
async function* chunksOf(handle: FileHandle): AsyncGenerator<Buffer> {
  for (let position = 0; ;) {
    const { buffer, bytesRead } = await handle.read(Buffer.allocUnsafe(chunkBytes), 0, chunkBytes, position);
    if (bytesRead === 0) return;
    position += bytesRead;
    yield buffer.subarray(0, bytesRead);
  }
}
