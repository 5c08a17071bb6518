import { validateHeaderName, validateHeaderValue, type ServerResponse } from 'node:http';
import type { Readable } from 'node:stream';

/** A reply that is ready to send. */
export interface HttpResponse {
  status: number;
  /** By lower-case name. */
  headers: Record<string, string | string[]>;
  body?: string | Uint8Array | Readable;
  /** The request has asked for other members than the document's schema has. */
  departs?: boolean;
  /** In place of a body: it gets the connection once the headers are written, and has to end it. */
  takeOver?: (response: ServerResponse) => void;
}

export function isJsonType(mediaType: string): boolean {
  return /^application\/([\w.+-]+\+)?json\s*(;|$)/i.test(mediaType);
}

/** The type to send JSON under, where a document may declare any, or a wildcard. */
export function jsonTypeFor(declared: string | undefined): string {
  const type = declared !== undefined && isJsonType(declared) ? declared : 'application/json';
  return type.includes(';') ? type : `${type}; charset=utf-8`;
}

/** A controller's headers by lower-case name. It throws for an invalid one, while an error reply is still possible. */
export function normalizeHeaders(given: Readonly<HttpResponse['headers']>): HttpResponse['headers'] {
  const headers: HttpResponse['headers'] = {};
  for (const [name, value] of Object.entries(given)) {
    validateHeaderName(name);
    validateHeaderValue(name, String(value));
    headers[name.toLowerCase()] = value;
  }
  return headers;
}
