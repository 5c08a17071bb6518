import { createHash } from 'node:crypto';
import { failStore, type Digest, type Draft, type FileStore } from './file-store.js';

/** Bytes on their way into a store, which are counted and hashed as they come. It has to be closed. */
export class Incoming {
  size = 0;
  private readonly hash = createHash('sha256');

  private constructor(private readonly draft: Draft) {}

  static async open(store: FileStore): Promise<Incoming> {
    return new Incoming(await store.draft());
  }

  get digest(): Digest {
    return { size: this.size, sha256: this.hash.copy().digest('hex') };
  }

  async write(chunk: Uint8Array): Promise<void> {
    // Unlike `write`, this goes on after a partial one, and so fails on a full disk.
    const written = this.draft.handle.appendFile(chunk);
    this.hash.update(chunk);
    this.size += chunk.length;
    await written.catch(failStore);
  }

  async head(bytesMax: number): Promise<Buffer> {
    const head = Buffer.alloc(Math.min(bytesMax, this.size));
    await this.draft.handle.read(head, 0, head.length, 0).catch(failStore);
    return head;
  }

  publish(key: string): Promise<void> {
    return this.draft.publish(key, this.digest);
  }

  /** What it cannot remove is left to the sweep. */
  close(): Promise<void> {
    return this.draft.close().catch(() => undefined);
  }
}
