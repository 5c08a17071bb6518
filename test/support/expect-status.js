import assert from 'node:assert/strict';

/** Waits for a reply, asserts its status, and gives its body. */
export async function expectStatus(status, request, label = '') {
  const reply = await request;
  assert.equal(
    reply.status,
    status,
    `${label} answered ${reply.status}, not ${status}: ${reply.text}`.trim(),
  );
  return reply.body;
}
