import { Problem } from '../../support/problem.js';
import type { Attachment, NewAttachment } from './message.js';
import { oneLine } from './templates.js';

const mediaType = /^(?!multipart\/)[\w.+-]+\/[\w.+-]+( *; *[\w-]+=([\w.+-]+|"[\w .+/-]*"))*$/i;
const headerValueLengthMax = 255;

/** A checked copy with only the known members, since nodemailer would read a `path` or an `href`. */
export async function readAttachment(given: NewAttachment): Promise<Attachment> {
  const { filename, content, contentType } = given;
  if (typeof content !== 'string' && !(content instanceof Uint8Array)) {
    throw new TypeError(
      'The content of an attachment must be text or bytes. No path, URL or stream is read.',
    );
  }
  // Slashes would name a folder to the recipient's program, and direction marks can disguise the extension.
  const name =
    typeof filename === 'string'
      ? oneLine(filename)
          .replace(/[/\\\p{Bidi_C}]/gu, '_')
          .trim()
      : '';
  if (name === '' || name.length > headerValueLengthMax) {
    throw new Problem(
      'bad-input',
      `An attachment needs a filename of 1 to ${headerValueLengthMax} characters.`,
    );
  }
  const type = contentType ?? (await import('nodemailer/lib/mime-funcs')).detectMimeType(name);
  if (typeof type !== 'string' || type.length > headerValueLengthMax || !mediaType.test(type)) {
    throw new Problem('bad-input', 'The contentType of an attachment must be one such as application/pdf.');
  }
  return { filename: name, contentType: type, content: Buffer.from(content) };
}
