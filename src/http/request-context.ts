import type { FastifyRequest } from 'fastify';
import type { Call } from '../crud/core/call.js';
import type { Operation, Schema } from '../document/model/model.js';
import type { HttpDeps } from './http-deps.js';
import type { Arguments } from './input/parameters.js';
import type { PatchFormat } from './input/patch-format.js';

/** The validated input of a request. */
export interface Input extends Arguments {
  body: unknown;
  /** The record's key, if the request names one. */
  key: unknown;
  patch?: PatchFormat;
  /** Stands for the bytes of a body that was streamed. */
  digest?: Buffer;
}

/** A request whose input has been read, on its way to a controller. */
export interface RequestContext {
  request: FastifyRequest;
  call: Call;
  input: Input;
  /** What `expand` and `fields` make of the reply's record. */
  schema?: Schema;
}

/** The address that the client used, as a new object each time. */
export function requestUrl(
  request: FastifyRequest,
  { url, settings }: Pick<HttpDeps, 'url' | 'settings'>,
): URL {
  const origin = originOf(request, { url, settings });
  return new URL(URL.canParse(origin + request.url) ? origin + request.url : url());
}

/** What the addresses in a reply start with. */
export function originOf(
  request: FastifyRequest,
  { url, settings }: Pick<HttpDeps, 'url' | 'settings'>,
): string {
  const claimed = `${request.protocol}://${request.host}`;
  return settings.public_url ?? (URL.canParse(claimed) ? new URL(claimed).origin : url());
}

export function operationOf({ routeOptions }: Pick<FastifyRequest, 'routeOptions'>): Operation | undefined {
  return (routeOptions.config as { operation?: Operation } | undefined)?.operation;
}
