import type { IncomingHttpHeaders } from 'node:http';
import { revisionOf, type RowMeta } from '../crud/core/row-meta.js';
import { Problem } from '../support/problem.js';

function tagsIn(header: string): string[] {
  return header.split(',').map((tag) => tag.trim());
}

/**
 * RFC 9110, section 13.1. A proxy that compresses replies marks their tags as weak, and the revision in
 * such a tag is as exact as before, so it is accepted.
 */
function namesRevision(header: string, meta: RowMeta): boolean {
  const revisionIn = (tag: string): unknown => /^(?:W\/)?"?([^".]*)/.exec(tag)?.[1];
  return tagsIn(header).some((tag) => tag === '*' || revisionIn(tag) === revisionOf(meta));
}

type Preconditions = Pick<IncomingHttpHeaders, 'if-match' | 'if-none-match'>;

export function hasPreconditions(headers: Preconditions): boolean {
  return headers['if-match'] !== undefined || headers['if-none-match'] !== undefined;
}

/** For a write, with the record locked. `meta` is absent if there is no record yet. */
export function requirePreconditions(headers: Preconditions, meta: RowMeta | undefined): void {
  const { 'if-match': expected, 'if-none-match': excluded } = headers;
  if (expected !== undefined && !(meta && namesRevision(expected, meta))) {
    throw new Problem('stale', 'The record has changed since the ETag in If-Match was read. Fetch it again.');
  }
  if (excluded !== undefined && meta && namesRevision(excluded, meta)) {
    throw new Problem('stale', 'The record matches If-None-Match.');
  }
}

/** For a read: whether the client's copy is current. */
export function isNotModified(headers: Preconditions, meta: RowMeta, etag: unknown): boolean {
  if (headers['if-match'] !== undefined) requirePreconditions({ 'if-match': headers['if-match'] }, meta);
  return namesTag(headers['if-none-match'], etag);
}

/** Whether an `If-Match` or `If-None-Match` has this entity tag, weak or not. */
export function namesTag(header: string | undefined, etag: unknown): boolean {
  return (
    header !== undefined && tagsIn(header).some((tag) => tag === '*' || tag.replace(/^W\//, '') === etag)
  );
}
