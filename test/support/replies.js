import assert from 'node:assert/strict';
import { expectStatus } from './expect-status.js';

/** A refusal that names the field. */
export async function refusedFor(field, pending, status = 400) {
  const { errors } = await expectStatus(status, pending);
  assert.deepEqual(
    errors.map((error) => error.field),
    [field],
  );
}

export function statusCounts(replies) {
  const counts = {};
  for (const { status } of replies) counts[status] = (counts[status] ?? 0) + 1;
  return counts;
}

export const atOnce = (count, send) => Promise.all(Array.from({ length: count }, (_, index) => send(index)));

export const nextLink = (reply) => /<([^>]+)>; rel="next"/.exec(reply.headers.get('link') ?? '')?.[1];
