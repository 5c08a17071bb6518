import { createHash } from 'node:crypto';
import type { Readable } from 'node:stream';
import { attempt } from '../../support/attempt.js';
import { detectEncoding } from '../../support/decode-text.js';
import { Problem } from '../../support/problem.js';
import { Spool } from './spool.js';

const blockBytes = 65_536;

/** The bytes of an uploaded file, as text. */
export class Upload {
  private readonly spool = new Spool();
  private encoding = 'utf-8';

  /** Reads the whole body, and returns its digest. A byte-order mark outranks `charset`. */
  async receive(body: Readable, charset: string | undefined): Promise<Buffer> {
    const hash = createHash('sha256');
    const utf8 = new TextDecoder('utf-8', { fatal: true });
    let isUtf8 = true;
    let start: Buffer | undefined;
    for await (const block of inBlocks(body)) {
      start ??= block;
      hash.update(block);
      isUtf8 &&= attempt(() => utf8.decode(block, { stream: true })) !== undefined;
      await this.spool.add(block);
    }
    isUtf8 &&= attempt(() => utf8.decode()) !== undefined;

    const detected = detectEncoding(start ?? Buffer.alloc(0));
    const hex = start?.toString('hex', 0, 4) ?? '';
    if (/^(504b0304|d0cf11e0)/.test(hex))
      throw Problem.field('body', 'is a workbook or an archive. Save it as CSV');
    if (detected === 'utf-32') throw Problem.field('body', 'is UTF-32, or is not text. Save it as UTF-8');
    if (detected !== 'utf-8' || hex.startsWith('efbbbf')) this.encoding = detected;
    else if (charset !== undefined) this.encoding = encodingNamed(charset);
    else if (!isUtf8) this.encoding = await this.legacyEncoding();
    return hash.digest();
  }

  async *texts(): AsyncGenerator<string> {
    const decoder = new TextDecoder(this.encoding, { fatal: true });
    const decode = (block?: Buffer): string => {
      const text = attempt(() => decoder.decode(block, { stream: block !== undefined }));
      if (text !== undefined) return text;
      throw Problem.field(
        'body',
        `is not valid ${this.encoding}. Save it as UTF-8, or give its true charset`,
      );
    };
    for await (const block of this.spool.blocks()) yield decode(block);
    yield decode();
  }

  close(): Promise<void> {
    return this.spool.close();
  }

  /** What spreadsheets save in Western locales. Other encodings, and mixed ones, have bytes that pass for UTF-8. */
  private async legacyEncoding(): Promise<string> {
    const lenient = new TextDecoder();
    for await (const block of this.spool.blocks()) {
      if (/[\u0080-\ufffc]/.test(lenient.decode(block, { stream: true })))
        throw Problem.field(
          'body',
          'is only partly UTF-8. Save it as UTF-8, or name its encoding, as in "text/csv; charset=windows-1252"',
        );
    }
    return 'windows-1252';
  }
}

function encodingNamed(charset: string): string {
  const encoding = attempt(() => new TextDecoder(charset).encoding);
  if (encoding !== undefined) return encoding;
  throw Problem.field(
    'charset',
    `is ${JSON.stringify(charset)}, which is no known encoding`,
    'unsupported-media-type',
  );
}

/** A client may send a byte at a time. */
async function* inBlocks(body: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of body) {
    chunks.push(chunk);
    if ((size += chunk.length) < blockBytes) continue;
    yield Buffer.concat(chunks);
    [chunks, size] = [[], 0];
  }
  yield Buffer.concat(chunks);
}
