import assert from 'node:assert/strict';
import { crud } from '../document/model-of.js';

export const text = { type: 'string' };
export const whole = { type: 'integer' };

/** `crud`, with PUT and PATCH. */
export const writable = (path, schema) => ({
  ...crud(path, schema),
  [`PUT ${path}/{id}`]: { sends: schema, shows: schema },
  [`PATCH ${path}/{id}`]: { sends: schema, shows: schema },
});

/** The record in a successful reply, without its id. */
export function shown({ status, body, text }) {
  assert.equal(status, 200, text);
  return Object.fromEntries(Object.entries(body).filter(([name]) => name !== 'id'));
}

/** Creates a record, and gives its path. */
export async function created(user, path, record, options) {
  const reply = await user.post(path, record, options);
  assert.equal(reply.status, 200, reply.text);
  return `${path}/${reply.body.id}`;
}

/** Creates a record, and reads it back. */
export const stored = async (user, ...request) => shown(await user.get(await created(user, ...request)));

/** The messages of a refusal, by field. */
export function faults({ status, body, text }, expected = 400) {
  assert.equal(status, expected, text);
  return Object.fromEntries(body.errors.map(({ field, message }) => [field, message]));
}
