import type { FastifyRequest } from 'fastify';
import type { Operation } from '../../document/model/model.js';
import { jsonPatchType } from '../../document/read/read-content.js';
import { mediaTypeOf } from './body.js';

/** A kind of body that is valid or not by its result, and so is checked only once the record is locked. */
export type PatchFormat = 'merge' | 'json';

const mergePatchType = 'application/merge-patch+json';

export function patchFormatOf({ action, body }: Operation, request: FastifyRequest): PatchFormat | undefined {
  if (action !== 'update') return undefined;
  const type = mediaTypeOf(request);
  const json = body?.patch?.json;
  if (type === mergePatchType && (json !== 'only' || body?.mediaTypes.includes(type))) return 'merge';
  return json === 'only' || (json === 'also' && type === jsonPatchType) ? 'json' : undefined;
}
