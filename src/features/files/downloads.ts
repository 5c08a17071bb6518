import type { Call } from '../../crud/core/call.js';
import { Reply } from '../../crud/core/reply.js';
import { namesTag } from '../../http/preconditions.js';
import { Problem } from '../../support/problem.js';
import { openBytes } from './bytes.js';
import type { StoredFile } from './files.js';
import type { Pictures } from './pictures.js';
import type { ByteRange, FileStore } from './stores/file-store.js';

/** What browsers show without running anything as our origin. All else is only ever saved. */
const inlineTypes =
  /^(image\/(jpeg|a?png|gif|webp|avif|bmp)|(audio|video)\/[\w.-]+|application\/pdf|text\/plain)$/;

export interface DownloadOptions {
  isHead?: boolean;
  width?: number;
  /** In place of the file's own. */
  mediaType?: string;
  /** How many seconds a browser may use it without asking again. */
  maxAge?: number;
}

/** The reply with a file's bytes, for a caller who may read it. */
export async function download(
  { fileStore, pictures }: { fileStore: FileStore; pictures: Pictures },
  { headers: asked }: Pick<Call, 'headers'>,
  file: StoredFile,
  { isHead, width, mediaType = file.mime_type, maxAge }: DownloadOptions,
): Promise<Reply> {
  const type = width === undefined ? mediaType : pictures.typeOf(file, width);
  const etag = tagOf(file, width);
  const caching = { etag, ...(maxAge !== undefined && { 'cache-control': `private, max-age=${maxAge}` }) };
  requireTag({ 'if-match': asked['if-match'] }, etag);
  if (namesTag(asked['if-none-match']?.toString(), etag)) return new Reply(304, undefined, caching);

  const scaled = width === undefined ? undefined : await pictures.scaled(file, width);
  const size = scaled?.length ?? file.size;
  const isCurrent = (asked['if-range'] ?? etag) === etag;
  const range = isCurrent && !isHead ? rangeIn(String(asked.range), size) : undefined;
  const { start, end } = range ?? { start: 0, end: size - 1 };
  const headers = {
    ...caching,
    ...safetyHeaders(type, file.name),
    'accept-ranges': 'bytes',
    'content-length': String(end - start + 1),
    ...(range && { 'content-range': `bytes ${start}-${end}/${size}` }),
  };
  const body = isHead
    ? undefined
    : (scaled?.subarray(start, end + 1) ?? (await openBytes(fileStore, file, range)));
  return new Reply(range ? 206 : 200, body, headers);
}

export function tagOf({ sha256 }: StoredFile, width?: number): string {
  return `"${sha256}${width === undefined ? '' : `-w${width}`}"`;
}

/** `etag` is absent if there is no file. */
export function requireTag(headers: Call['headers'], etag: string | undefined): void {
  const [expected, excluded] = [headers['if-match']?.toString(), headers['if-none-match']?.toString()];
  if (expected !== undefined && !(etag && namesTag(expected, etag)))
    throw new Problem('stale', 'The file does not have the ETag in If-Match.');
  if (etag && namesTag(excluded, etag)) throw new Problem('stale', 'The file matches If-None-Match.');
}

/** RFC 9110, section 14. A header that is invalid or has several ranges is ignored. */
function rangeIn(header: string, size: number): ByteRange | undefined {
  const [, first, last] = /^bytes=(\d*)-(\d*)$/i.exec(header) ?? [];
  if ((!first && !last) || (first && last && Number(last) < Number(first))) return undefined;
  const start = first ? Number(first) : Math.max(0, size - Number(last));
  const end = first && last ? Math.min(Number(last), size - 1) : size - 1;
  if (start <= end) return { start, end };
  throw new Problem('bad-input', `The range is outside the file, which has ${size} bytes.`, {
    status: 416,
    headers: { 'content-range': `bytes */${size}` },
  });
}

function safetyHeaders(type: string, name: string): Record<string, string> {
  const last = name.replace(/^.*[/\\]/s, '').replace(/[\p{Cc}\p{Bidi_Control}]/gu, '_') || 'file';
  const plain = last.replace(/[^ -~]|["%;]/gu, '_');
  const encoded = encodeURIComponent(last).replace(/['()*]/g, (one) => `%${one.charCodeAt(0).toString(16)}`);
  const disposition = inlineTypes.test(type) ? 'inline' : 'attachment';
  // The players of browsers do not start in a sandbox.
  const sandbox =
    /^(audio|video)\/|^application\/pdf$/.test(type) && disposition === 'inline' ? '' : '; sandbox';
  return {
    'content-type': type === 'text/plain' ? 'text/plain; charset=utf-8' : type,
    'content-disposition': `${disposition}; filename="${plain}"${plain === last ? '' : `; filename*=UTF-8''${encoded}`}`,
    'content-security-policy': `default-src 'none'; img-src 'self' data:; media-src 'self'; style-src 'unsafe-inline'${sandbox}`,
  };
}
