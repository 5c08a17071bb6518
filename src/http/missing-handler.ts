import { Problem } from '../support/problem.js';
import type { Operation } from '../document/model/model.js';
import type { HttpDeps } from './http-deps.js';
import type { HttpResponse } from './protocol/http-response.js';
import type { RequestContext } from './request-context.js';

/** Answers a custom operation that has no handler. */
export async function answerWithoutHandler(
  operation: Operation,
  _context: RequestContext,
  { settings, own }: HttpDeps,
): Promise<HttpResponse> {
  const { handler, controller, builtin } = operation;
  if (settings.mock && !builtin) return (await import('./output/mock-reply.js')).mockReply(operation, own);
  const orFiles = operation.file && !settings.files_enable ? ', or the setting file_store_url' : '';
  const detail = `This operation needs the method ${handler}(call) in the controller "${controller}"${orFiles}.`;
  throw new Problem('not-implemented', detail, { members: { controller, handler } });
}
