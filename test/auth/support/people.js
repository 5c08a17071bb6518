import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { decodeJwt } from 'jose';
import { createClient } from '../../../dist/testing/test-client.js';
import { mailFolder } from '../../support/mail.js';
import { currentStep, totpAt } from '../../support/totp.js';

export const api = '/api/v1';

const reply = (description, schema) => ({ description, content: { 'application/json': { schema } } });
const note = { $ref: '#/components/schemas/Note' };

/** One resource, and one custom operation. */
export const notesDocument = {
  openapi: '3.0.3',
  info: { title: 'Notes', version: '1' },
  paths: {
    '/notes': {
      get: { responses: { 200: reply('The notes', { type: 'array', items: note }) } },
      post: { requestBody: reply('A note', note), responses: { 201: reply('The note', note) } },
    },
    '/notes/{id}': {
      parameters: [{ name: 'id', in: 'path', required: true, schema: { type: 'integer' } }],
      get: { responses: { 200: reply('The note', note) } },
    },
    '/notes/{id}/publish': {
      parameters: [{ name: 'id', in: 'path', required: true, schema: { type: 'integer' } }],
      post: { operationId: 'publish', responses: { 204: { description: 'Published' } } },
    },
  },
  components: {
    schemas: {
      Note: {
        type: 'object',
        properties: { id: { type: 'integer', readOnly: true }, text: { type: 'string' } },
      },
    },
  },
};

/** Asserts a reply's status, showing its body if that is another, and gives the body. */
export async function expect(status, request) {
  const { status: actual, text, body } = await request;
  assert.equal(actual, status, `Expected ${status}, got ${actual}: ${text}`);
  return body;
}

/** What a new person would type into a form. */
export function newcomer(more = {}) {
  const username = `user${randomBytes(5).toString('hex')}`;
  return {
    username,
    identity: `${username}@example.com`,
    name: 'A Newcomer',
    password: randomBytes(12).toString('hex'),
    ...more,
  };
}

export function cookieOf(reply) {
  return { cookie: reply.headers.getSetCookie()[0].split(';')[0] };
}

/** A started service, with the steps that login tests share. */
export function withLoginSteps(started) {
  const { url, anonymous, admin } = started;
  const steps = {
    mail: mailFolder(started.stores.settings.data_dir),

    attempt: ({ username, password }, more, options) =>
      anonymous.post(`${api}/auth`, { username, password, ...more }, options),

    /** A client for the session that a login gave. */
    async sessionOf(request) {
      const { jwt_token: token } = await expect(201, request);
      return { ...createClient(url, token), token, claims: decodeJwt(token) };
    },

    logIn: (person, more, options) => steps.sessionOf(steps.attempt(person, more, options)),

    /** An active account that has not logged in yet. */
    async account(more) {
      const form = newcomer(more);
      return { ...form, ...(await expect(201, admin.post(`${api}/account`, form))) };
    },

    async user(more) {
      const account = await steps.account(more);
      return { ...account, ...(await steps.logIn(account)) };
    },

    /** Turns TOTP on. `code` is the next one that has not been used. */
    async enrol(session) {
      const { totp: secret, jti } = await expect(200, session.get(`${api}/auth_totp`));
      const step = currentStep();
      const first = totpAt(secret, step);
      const { backup_codes } = await expect(
        200,
        session.post(`${api}/auth_totp`, { nonce: jti, otp_first: first }),
      );
      return { secret, first, code: totpAt(secret, step + 1), backupCodes: backup_codes };
    },

    async resetToken({ identity }) {
      await expect(200, anonymous.post(`${api}/account`, { identity, forgot_password: true }));
      return (await steps.mail.next(identity)).token;
    },

    setPassword: (client, { uid }, password, proof) =>
      client.put(`${api}/account_password/${uid}`, {
        new_password: password,
        verify_password: password,
        ...proof,
      }),

    withKey(apikey) {
      const options = { headers: { 'x-api-key': apikey } };
      return {
        get: (path) => anonymous.get(path, options),
        delete: (path) => anonymous.delete(path, options),
        post: (path, body) => anonymous.post(path, body, options),
        put: (path, body) => anonymous.put(path, body, options),
      };
    },
  };
  return { ...started, ...steps };
}
