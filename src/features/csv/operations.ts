import type { Operation } from '../../document/model/model.js';
import type { Needs } from '../feature.js';

export const csvType = 'text/csv';

/** A handler's list has no pages to follow. */
export function givesCsv({ handlerOf }: Needs<'handlerOf'>, operation: Operation): boolean {
  const { action, reply, signature } = operation;
  return action === 'list' && !!reply.record && !signature && !handlerOf(operation);
}

/** A handler gets the body as the document arranges it, which a row cannot stand for. */
export function takesCsv({ handlerOf }: Needs<'handlerOf'>, operation: Operation): boolean {
  const { action, body, bulk, signature, traits } = operation;
  if (action !== 'create' || !body?.record || bulk || signature || traits?.batchable === false) return false;
  return !(body.layout && handlerOf(operation));
}
