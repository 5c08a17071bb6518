import type { FastifyRequest } from 'fastify';
import type { Operation } from '../../document/model/model.js';
import { mediaTypeOf } from './body.js';

/** A kind of body that is valid or not by its result, and so is checked only once the record is locked. */
export type PatchFormat = 'merge';

export function patchFormatOf({ action }: Operation, request: FastifyRequest): PatchFormat | undefined {
  return action === 'update' && mediaTypeOf(request) === 'application/merge-patch+json' ? 'merge' : undefined;
}
