import { coversType } from '../../http/input/body.js';
import { attempt } from '../../support/attempt.js';
import type { StoredFile } from './files.js';

export const unknownType = 'application/octet-stream';

/** A JPEG's size comes after its colour profile and preview. */
export const headBytes = 1_048_576;
const textBytes = 16_384;

/** What may stand before the root element. Each alternative ends at its first chance, so this takes linear time. */
const prolog = /^(?:\s+|<\?[^>]*>|<!--.*?-->|<!doctype\s+svg[^>[]*(?:\[[^\]]*\])?\s*>)/is;
const htmlStart =
  /^<(!doctype\s+html|html|head|body|script|iframe|style|title|meta|div|table|img|h1|a|p)[\s/>]/i;

type Kind = Pick<StoredFile, 'mime_type' | 'width' | 'height'> & { extension?: string };

/** What a file is, by its first bytes alone. Nothing is decoded. */
export async function kindOf(head: Buffer): Promise<Kind> {
  const [{ fileTypeFromBuffer }, { imageMeta }] = await Promise.all([
    import('file-type'),
    import('image-meta'),
  ]);
  const text = textTypeOf(head);
  const found = await fileTypeFromBuffer(head).catch(() => undefined);
  // Some signatures are so short that sentences start with them, such as "BM" and "MZ".
  const isText = text && (!found || !/^(text\/|application\/(pdf|rtf|postscript|eps|xml)$)/.test(found.mime));
  if (isText || (text && text !== 'text/plain')) return { mime_type: text };
  if (!found) return { mime_type: unknownType };
  const kind = { mime_type: found.mime.replace(/;.*/, ''), extension: found.ext };
  const picture = kind.mime_type.startsWith('image/') && attempt(() => imageMeta(head));
  if (!picture) return kind;
  const { width, height, orientation = 1 } = picture;
  return orientation >= 5 && orientation <= 8
    ? { ...kind, width: height, height: width }
    : { ...kind, width, height };
}

function textTypeOf(head: Buffer): string | undefined {
  const [first, second] = head;
  const encoding =
    first === 0xff && second === 0xfe ? 'utf-16le' : first === 0xfe && second === 0xff ? 'utf-16be' : 'utf-8';
  const decoder = new TextDecoder(encoding, { fatal: true });
  let text = attempt(() => decoder.decode(head.subarray(0, textBytes), { stream: head.length > textBytes }));
  if (!text || /[^\P{Cc}\t\n\f\r]/u.test(text)) return undefined;
  for (let skipped; (skipped = prolog.exec(text));) text = text.slice(skipped[0].length);
  if (/^<svg[\s/>]/i.test(text)) return 'image/svg+xml';
  return htmlStart.test(text) ? 'text/html' : 'text/plain';
}

/** Whether bytes of this type can be what a document asks for. Many types, such as CSV and JSON, have no signature to tell by. */
export async function isAmongTypes(type: string, declared: readonly string[]): Promise<boolean> {
  const { supportedMimeTypes: recognised } = await import('file-type');
  const isOpen = (one: string): boolean =>
    one === unknownType ||
    (one === 'text/*' && type === unknownType) ||
    (/^(text|application)\/[^*]/.test(one) && !recognised.has(one)) ||
    // Office documents are archives, and XML needs no declaration.
    (one === 'application/zip' && /zip|openxml|opendocument|archive/.test(type)) ||
    (one === 'application/xml' && /^text\/|\+xml$/.test(type));
  const usual = (one: string): string => one.replace(/^image\/p?jpe?g$/, 'image/jpeg').replace('/x-', '/');
  return declared.length === 0 || declared.some((one) => coversType(usual(one), usual(type)) || isOpen(one));
}
