import { isUtf8 } from 'node:buffer';
import { SetupError } from './setup-error.js';

/**
 * The text of a file in UTF-8 or UTF-16, with or without a byte-order mark. A legacy code page is refused,
 * because its bytes do not say which one it is, and a wrong guess would silently change names and values.
 */
export function decodeText(bytes: Buffer, file: string): string {
  const encoding = detectEncoding(bytes);
  const error = (problem: string, cause?: unknown, line?: number): SetupError =>
    new SetupError(problem, { place: { file, line }, fix: 'save the file as UTF-8', cause });
  if (encoding === 'utf-32') throw error('The file is saved as UTF-32, or is not text.');
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes).replace(/^\uFEFF+/, '');
  } catch (cause) {
    if (encoding !== 'utf-8') throw error('The file is not valid UTF-16.', cause);
    const problem = 'The file is not valid UTF-8: its encoding may be a code page such as Windows-1252.';
    throw error(problem, cause, firstLineNotUtf8(bytes));
  }
}

/** YAML 1.2, section 5.2: the first character is a byte-order mark or ASCII, so its zero bytes tell. */
export function detectEncoding(bytes: Buffer): 'utf-8' | 'utf-16le' | 'utf-16be' | 'utf-32' {
  const start = bytes.toString('hex', 0, 4);
  if (/^(0000|fffe0000|..000000)/.test(start)) return 'utf-32';
  if (/^(feff|00)/.test(start)) return 'utf-16be';
  if (/^(fffe|..00)/.test(start)) return 'utf-16le';
  return 'utf-8';
}

function firstLineNotUtf8(bytes: Buffer): number {
  const lines = bytes.toString('latin1').split('\n');
  return lines.findIndex((line) => !isUtf8(Buffer.from(line, 'latin1'))) + 1;
}
