import type { FileHandle } from 'node:fs/promises';
import { openNameless } from '../../support/nameless-file.js';

const memoryBytesMax = 1_048_576;

/** Blocks of bytes that are written once and read back any number of times. Past a megabyte they go to a file. */
export class Spool {
  private readonly held: Buffer[] = [];
  /** Of the blocks in the file, which follow those in memory. */
  private readonly sizes: number[] = [];
  private size = 0;
  private file?: FileHandle;

  async add(block: Buffer): Promise<void> {
    if ((this.size += block.length) <= memoryBytesMax) return void this.held.push(block);
    this.file ??= await openNameless();
    await this.file.appendFile(block);
    this.sizes.push(block.length);
  }

  async *blocks(): AsyncGenerator<Buffer> {
    yield* this.held;
    let position = 0;
    for (const size of this.sizes) {
      const block = Buffer.allocUnsafe(size);
      await this.file?.read(block, 0, size, position);
      position += size;
      yield block;
    }
  }

  async close(): Promise<void> {
    await this.file?.close();
  }
}
