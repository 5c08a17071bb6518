import type { Operation, RequestBody } from '../../document/model/model.js';
import type { HttpServer } from '../../http/create-app.js';
import { innerBodyOf } from '../../http/inner-reply.js';
import { parseBody } from '../../http/input/body.js';
import type { Admitted } from '../../http/pipeline.js';
import { jsonTypeFor, type HttpResponse } from '../../http/protocol/http-response.js';
import type { RequestContext } from '../../http/request-context.js';
import type { ReplyContext } from '../../http/responder.js';
import { stringifyJson } from '../../support/json.js';
import { Problem } from '../../support/problem.js';
import type { Needs } from '../feature.js';
import { InnerRequests, type InnerRequest } from './inner-requests.js';
import { Results } from './results.js';

export type BatchDeps = Needs<'settings' | 'operations' | 'release'>;

type Listed = Omit<InnerRequest, 'body'> & { name?: string; body?: unknown };

/** A reply's headers that make no sense inside a JSON body, or that no script may read. */
const unlistedHeaders = ['content-type', 'set-cookie'];

export class BatchRunner {
  private requests?: InnerRequests;

  constructor(
    private readonly deps: BatchDeps,
    private readonly server: HttpServer,
  ) {}

  async serve(admitted: Admitted): Promise<HttpResponse> {
    const { endpoint, request, caller } = admitted;
    const { settings } = this.deps;
    const input = await endpoint.read(request, caller);
    // Parsed again, since only each request's own schema says which numbers keep all their digits.
    const { requests } = parseBody(request, endpoint.inferred.body as RequestBody, settings) as {
      requests: Listed[];
    };
    if (requests.length > settings.batch_requests_max)
      throw Problem.field(
        'requests',
        `has more than ${settings.batch_requests_max} requests (batch_requests_max)`,
      );
    const repeated = requests.findIndex(
      ({ name }, index) => name !== undefined && requests.findIndex((other) => other.name === name) < index,
    );
    if (repeated >= 0) throw about(repeated, Problem.field('name', 'is that of an earlier request'));
    return this.server.pipeline.transact(admitted, input, (context) => this.run(context, requests));
  }

  private async run(
    { request: outer, call }: RequestContext,
    listed: readonly Listed[],
  ): Promise<HttpResponse> {
    const { settings, release } = this.deps;
    const { pipeline, responder } = this.server;
    const requests = (this.requests ??= new InnerRequests(this.deps));
    const results = new Results(settings.body_bytes_max);
    const responses: object[] = [];
    let size = 0;
    await call.db.begin();

    for (const [index, { name, path, body: sent, ...rest }] of listed.entries()) {
      const context: ReplyContext = { started: performance.now() };
      try {
        const inner = {
          ...rest,
          path: results.fillPath(path),
          body: sent === undefined ? sent : results.fillBody(sent),
        };
        const { operation, request } = requests.make(outer, inner);
        context.operation = operation;
        const response = await pipeline.serveWithin(call, operation, request, context);
        const body = innerBodyOf(response);
        if ((size += Buffer.byteLength((response.body ?? '') as string)) > settings.page_bytes_max)
          throw new Problem(
            'bad-input',
            `The replies have more than ${settings.page_bytes_max} bytes (page_bytes_max).`,
          );
        responder.observe(request, response.status, context);
        if (name !== undefined) results.add(name, body);
        const headers = Object.entries(response.headers).flatMap(([header, value]) =>
          unlistedHeaders.includes(header) ? [] : [[header, String(value)] as const],
        );
        responses.push({
          status: response.status,
          ...(headers.length > 0 && { headers: Object.fromEntries(headers) }),
          body,
        });
      } catch (error) {
        throw about(index, responder.problemOf(await release.explain(error), outer), context);
      }
    }
    return {
      status: 200,
      headers: { 'content-type': jsonTypeFor(undefined) },
      body: stringifyJson({ responses }),
    };
  }
}

function about(
  index: number,
  { kind, message, errors, members, headers, status }: Problem,
  context: { operation?: Operation; headers?: ReplyContext['headers'] } = {},
): Problem {
  return new Problem(kind, message, {
    errors,
    members: { ...members, index },
    headers: { ...context.headers, ...headers },
    status: (status === 400 && context.operation?.invalidStatus) || status,
  });
}
