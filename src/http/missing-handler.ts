import { Problem } from '../support/problem.js';
import type { Operation } from '../document/model/model.js';
import type { HttpDeps } from './http-deps.js';
import type { HttpResponse } from './protocol/http-response.js';
import type { RequestContext } from './request-context.js';

/** Answers a custom operation that has no handler. */
export function answerWithoutHandler(
  { handler, controller }: Operation,
  _context: RequestContext,
  _deps: HttpDeps,
): Promise<HttpResponse> {
  const detail = `This operation needs the method ${handler}(call) in the controller "${controller}".`;
  throw new Problem('not-implemented', detail, { members: { controller, handler } });
}
