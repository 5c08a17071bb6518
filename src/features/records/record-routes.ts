import type { FastifyRequest } from 'fastify';
import type { Call } from '../../crud/core/call.js';
import type { Operation, RequestBody, Resource } from '../../document/model/model.js';
import { innerBodyOf } from '../../http/inner-reply.js';
import { mediaTypeOf, parseBody } from '../../http/input/body.js';
import type { Admitted, Interceptor, Pipeline } from '../../http/pipeline.js';
import { jsonTypeFor, type HttpResponse } from '../../http/protocol/http-response.js';
import { originOf } from '../../http/request-context.js';
import { stringifyJson } from '../../support/json.js';
import { isObject, type Members } from '../../support/objects.js';
import { Problem } from '../../support/problem.js';
import { csvType, takesCsv } from '../csv/operations.js';
import type { Needs } from '../feature.js';
import { readDetails, type DetailDeps } from './details.js';
import { InnerCalls, shownIn, type Outcome } from './inner-call.js';
import { keysIn, knownFrom, resourceNamed, type Known } from './locate.js';
import type { Offers } from './offers.js';
import { createRecord, deleteRecords, updateRecord } from './writes.js';

export type RouteDeps = DetailDeps & Needs<'settings' | 'url' | 'own' | 'database' | 'handlerOf'>;

const ids = ['listRecords', 'createRecord', 'getRecord', 'updateRecord', 'deleteRecords', 'getRecordDetails'];

/** Serves the routes under `/records/{resource}`. One instance takes the imports, whose bodies are streams. */
export class RecordRoutes implements Interceptor {
  constructor(
    private readonly deps: RouteDeps & { offers: Offers; pipeline: Pipeline },
    readonly streamsBody: boolean,
  ) {}

  takes({ builtin, id }: Operation, request: FastifyRequest): boolean {
    if (!builtin || !ids.includes(id)) return false;
    const isImport =
      id === 'createRecord' && !!this.deps.settings.csv_enable && mediaTypeOf(request) === csvType;
    return isImport === this.streamsBody;
  }

  serve(outer: Admitted): Promise<HttpResponse> {
    const { endpoint, request, caller } = outer;
    const input = endpoint.readParameters(request, caller);
    const { resource: name, id: key } = input.params as { resource: string; id?: string };
    const inner = new InnerCalls(this.deps, outer, resourceNamed(this.deps.own.resources, name));
    const known = knownFrom(inner.resource, request.query, key);
    // In a list's query, a key is a filter.
    if (key === undefined) known.delete(inner.resource.key);
    if (this.streamsBody) return this.import(inner, known);
    if (endpoint.inferred.id === 'listRecords') return this.list(inner, known);
    return this.deps.pipeline.transact(outer, input, ({ call }) => this.run(inner, call, known));
  }

  private async run(inner: InnerCalls, call: Call, known: Known): Promise<HttpResponse> {
    const { resource, outer } = inner;
    const { id } = outer.endpoint.inferred;
    if (id === 'getRecord')
      return replyOf(200, await inner.run(call, await inner.target(call, 'get', known)));
    if (id === 'getRecordDetails') {
      const { details, etag } = await readDetails(this.deps, inner, call, known);
      return jsonReply(200, details, etag === undefined ? {} : { etag });
    }
    await call.db.begin();
    if (id === 'updateRecord')
      return replyOf(200, await updateRecord(this.deps, inner, call, known, this.bodyOf(outer)));
    if (id === 'deleteRecords') {
      const keys = this.keysOf(resource, outer.request);
      await deleteRecords(
        inner,
        call,
        keys.map((key) => new Map(known).set(resource.key, key)),
      );
      return { status: 204, headers: {} };
    }
    const outcome = await createRecord(inner, call, this.bodyOf(outer));
    const reply = replyOf(201, outcome);
    const location = locationOf(outer.request, resource, keysIn(resource, outcome.shown as Members));
    return location === undefined ? reply : { ...reply, headers: { ...reply.headers, location } };
  }

  private async list(inner: InnerCalls, known: Known): Promise<HttpResponse> {
    const target = await this.deps.database.work((db) => inner.target({ db }, 'list', known));
    const response = await inner.forward(target);
    if (target.isHandled) return jsonReply(200, shownIn(target, innerBodyOf(response)));
    const { link } = response.headers;
    if (typeof link !== 'string') return response;
    const { request } = inner.outer;
    const next = link.replace(
      /^<[^?]*/,
      () => `<${new URL(originOf(request, this.deps) + pathOf(request)).href}`,
    );
    return { ...response, headers: { ...response.headers, link: next } };
  }

  private async import(inner: InnerCalls, known: Known): Promise<HttpResponse> {
    const target = await this.deps.database.work((db) => inner.target({ db }, 'create', known));
    if (takesCsv(this.deps, target.operation)) return inner.forward(target);
    throw new Problem('unsupported-media-type', `A ${inner.resource.name} cannot be made from CSV.`);
  }

  private bodyOf({ request, endpoint }: Admitted): Members {
    const body = parseBody(request, endpoint.inferred.body as RequestBody, this.deps.settings);
    if (isObject(body)) return body;
    throw Problem.field('body', body === undefined ? 'is required' : 'must be an object');
  }

  /** A comma in a key that is text is written `%2C`. */
  private keysOf({ key }: Resource, request: FastifyRequest): string[] {
    const written = pathOf(request).split('/').at(-1) ?? '';
    const keys = new Set(written.split(key.type === 'string' ? ',' : /,|%2C/i).map(decodeURIComponent));
    const { delete_ids_max: most } = this.deps.settings;
    if (keys.size > most) throw Problem.field('id', `names more than ${most} records (delete_ids_max)`);
    return [...keys];
  }
}

function pathOf({ url }: FastifyRequest): string {
  return url.replace(/\/?(\?.*)?$/s, '');
}

function locationOf(request: FastifyRequest, { identity }: Resource, known: Known): string | undefined {
  const parts = identity.flatMap((field) =>
    known.has(field) ? [[field.name, known.get(field) as string]] : [],
  );
  if (parts.length < identity.length) return undefined;
  const [, key = ''] = parts.pop() ?? [];
  const query = parts.length > 0 ? `?${new URLSearchParams(parts as [string, string][])}` : '';
  return `${pathOf(request)}/${encodeURIComponent(key)}${query}`;
}

function replyOf(status: number, { response, shown }: Outcome): HttpResponse {
  if (response.status === 304) return response;
  const { location: _, 'content-type': __, ...headers } = response.headers;
  return jsonReply(status, shown, headers);
}

function jsonReply(status: number, body: unknown, headers: HttpResponse['headers'] = {}): HttpResponse {
  return {
    status,
    headers: { ...headers, 'content-type': jsonTypeFor(undefined) },
    body: stringifyJson(body),
  };
}
