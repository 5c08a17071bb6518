import type { Readable } from 'node:stream';

/** A reply that is ready to send. */
export interface HttpResponse {
  status: number;
  /** By lower-case name. */
  headers: Record<string, string | string[]>;
  body?: string | Uint8Array | Readable;
}

export function isJsonType(mediaType: string): boolean {
  return /^application\/([\w.+-]+\+)?json\s*(;|$)/i.test(mediaType);
}

/** The type to send JSON under, where a document may declare any, or a wildcard. */
export function jsonTypeFor(declared: string | undefined): string {
  const type = declared !== undefined && isJsonType(declared) ? declared : 'application/json';
  return type.includes(';') ? type : `${type}; charset=utf-8`;
}
