import type { FastifyRequest } from 'fastify';
import type { Call } from '../../crud/core/call.js';
import { notFound } from '../../crud/core/problems.js';
import type { Resource } from '../../document/model/model.js';
import { fieldsInPath } from '../../document/model/relations.js';
import { innerBodyOf } from '../../http/inner-reply.js';
import { innerRequest } from '../../http/inner-request.js';
import { fillRoute } from '../../http/output/location.js';
import type { Admitted, Pipeline } from '../../http/pipeline.js';
import type { HttpResponse } from '../../http/protocol/http-response.js';
import { routerName } from '../../http/protocol/routes.js';
import { stringifyJson } from '../../support/json.js';
import { isObject, memberOf, type Members } from '../../support/objects.js';
import { Problem, withFieldPaths } from '../../support/problem.js';
import type { Needs } from '../feature.js';
import { locate, type Known } from './locate.js';
import type { Offer, Offers } from './offers.js';
import type { RecordAction } from './restyle.js';

/** An offer, with the values of its path. */
export interface Target extends Offer {
  params: ReadonlyMap<string, string>;
}

/** What takes the place of the outer request's own. */
interface Parts {
  query?: Members;
  headers?: Record<string, string | undefined>;
  /** A flat record. */
  record?: Members;
}

/** The reply to an inner request, with its flat record or records. */
export interface Outcome {
  response: HttpResponse;
  shown: unknown;
}

export const unconditional = { 'if-match': undefined, 'if-none-match': undefined };

/** Runs the document's operations on one resource, for one request under `/records`. */
export class InnerCalls {
  constructor(
    private readonly deps: Needs<'access'> & { offers: Offers; pipeline: Pipeline },
    readonly outer: Admitted,
    readonly resource: Resource,
  ) {}

  has(action: RecordAction): boolean {
    return this.deps.offers.for(this.resource, action, this.outer.caller).length > 0;
  }

  /** The first operation for the action whose path the record is on. */
  async target({ db }: Pick<Call, 'db'>, action: RecordAction, known: Known): Promise<Target> {
    const { offers, pipeline } = this.deps;
    const all = offers.require(this.resource, action, this.outer.caller);
    // A new record goes below the parent that it names, even if it could be made without one.
    const named = ({ operation }: Offer): number =>
      fieldsInPath(operation).filter((one) => known.has(one)).length;
    for (const offer of action === 'create' ? all.toSorted((one, other) => named(other) - named(one)) : all) {
      const caller = pipeline.authorise(offer.operation, this.outer.caller);
      const params = await locate(this.deps, { caller, db }, offer.operation, known);
      if (params) return { ...offer, params };
    }
    const missing = fieldsInPath(all[0].operation).filter((field) => !known.has(field));
    if (action !== 'list' && action !== 'create') throw notFound(this.resource);
    throw Problem.fields(missing.map(({ name }) => ({ field: name, message: 'is required' })));
  }

  /** In the transaction of `call`. */
  async run(call: Call, target: Target, parts: Parts = {}): Promise<Outcome> {
    const { operation } = target;
    try {
      const request = this.requestFor(target, parts);
      const response = await this.deps.pipeline.serveWithin(
        call,
        operation,
        request,
        this.outer.replyContext,
      );
      return { response, shown: shownIn(target, innerBodyOf(response)) };
    } catch (error) {
      const wrapper = operation.body?.wrapper;
      if (!(error instanceof Problem) || wrapper === undefined) throw error;
      throw withFieldPaths(error, (first, rest) =>
        (first === wrapper && rest.length > 0 ? rest : [first, ...rest]).join('.'),
      );
    }
  }

  /** With the outer request's body and its own transaction, as a list or a CSV file needs. */
  forward(target: Target): Promise<HttpResponse> {
    return this.deps.pipeline.forward(this.outer, target.operation, this.requestFor(target, {}));
  }

  /** It has the operation's own path, so that a rate limit for that holds. */
  private requestFor({ operation, params }: Target, { query, headers, record }: Parts): FastifyRequest {
    const { request: outer } = this.outer;
    const { route, body } = operation;
    const whole = record && body && (body.wrapper === undefined ? record : { [body.wrapper]: record });
    const asJson = whole && { 'content-type': 'application/json', 'content-encoding': undefined };
    return innerRequest(outer, operation, {
      url: fillRoute(route, (name) => params.get(name) ?? '-') + outer.url.replace(/^[^?]*/, ''),
      params: Object.fromEntries([...params].map(([name, value]) => [routerName(operation, name), value])),
      query: query ?? outer.query,
      headers: { ...outer.headers, ...asJson, ...headers },
      body: whole && Buffer.from(stringifyJson(whole)),
    });
  }
}

/** A handler's records are where the document's envelope has them. */
export function shownIn({ isHandled, operation }: Offer, body: unknown): unknown {
  if (!isHandled) return body;
  const { path = [] } = operation.reply.envelope?.find(({ holds }) => holds === 'records') ?? {};
  const found = path.reduce<unknown>(memberOf, body);
  if (operation.action === 'list') {
    const items = Array.isArray(found) ? found : [];
    return { items, count: items.length, cursor_next: null };
  }
  return [found].flat().find(isObject) ?? {};
}
