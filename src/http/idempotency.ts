import { createHash } from 'node:crypto';
import { Readable } from 'node:stream';
import type { FastifyRequest } from 'fastify';
import type { Operation } from '../document/model/model.js';
import { Problem } from '../support/problem.js';
import type { HttpDeps } from './http-deps.js';
import { rawBodyOf } from './input/body.js';
import type { HttpResponse } from './protocol/http-response.js';
import type { RequestContext } from './request-context.js';

const keyLengthMax = 255;
/** Each write deletes a few expired replies, so no cleanup job is needed. */
const sweptPerWrite = 5;

interface Stored {
  request: string;
  status: number;
  headers: HttpResponse['headers'];
  /** In base64. */
  body?: string;
  /** The reply was a stream, which is not stored. */
  streamed?: boolean;
}

export function usesIdempotencyKey({ method, traits }: Operation, { headers }: FastifyRequest): boolean {
  return method === 'POST' && headers['idempotency-key'] !== undefined && traits?.replayable !== false;
}

/**
 * Runs a POST once for each caller and `Idempotency-Key`. The key is claimed in the write's own transaction: a
 * concurrent duplicate waits on that row, then replays the reply, or runs itself if the first failed.
 */
export async function runOnce(
  service: Pick<HttpDeps, 'name' | 'settings' | 'cipher'>,
  operation: Operation,
  { request, input, call: { caller, db } }: RequestContext,
  run: () => Promise<HttpResponse>,
): Promise<HttpResponse> {
  const key = String(request.headers['idempotency-key']);
  if (key === '' || key.length > keyLengthMax)
    throw Problem.field('Idempotency-Key', `must have 1 to ${keyLengthMax} characters`);
  // Without the whole body, a repeat cannot be told from another request.
  if (operation.streamsBody)
    throw Problem.field('Idempotency-Key', 'cannot be used where the body is streamed');
  // The keys of a group share its id, but not their levels.
  const sender = caller.group ? caller.apikey?.id : (caller.uid ?? request.ip);
  const id = digest(JSON.stringify([service.name, sender, key]));
  // A replay is not authorised part by part, so it is only for credentials with the same scopes.
  const scopes = operation.traits?.runsOthers
    ? JSON.stringify([caller.apikey?.scopes, caller.token?.scopes])
    : '';
  const fingerprint = digest(`${scopes}${request.url}\n`, input.digest ?? rawBodyOf(request));

  const claimed = await db.query(
    `INSERT INTO crudwright_idempotency AS kept (id, expires) VALUES ($1, now() + make_interval(secs => $2))
     ON CONFLICT (id) DO UPDATE SET reply = NULL, expires = excluded.expires WHERE kept.expires < now() RETURNING id`,
    [id, service.settings.idempotency_interval],
  );
  if (claimed.length === 0) {
    const select = 'SELECT reply FROM crudwright_idempotency WHERE id = $1';
    const [kept] = await db.query<{ reply: string }>(select, [id]);
    return replay(JSON.parse(service.cipher.decrypt(kept?.reply ?? '')) as Stored, fingerprint);
  }

  const response = await run();
  const body = response.body instanceof Readable ? undefined : withoutSecrets(operation, response.body);
  const stored: Stored = {
    ...response,
    request: fingerprint,
    body: body && Buffer.from(body).toString('base64'),
    streamed: response.body instanceof Readable || undefined,
  };
  await db.query(
    `WITH swept AS (DELETE FROM crudwright_idempotency WHERE id IN (
       SELECT id FROM crudwright_idempotency WHERE expires < now() LIMIT ${sweptPerWrite} FOR UPDATE SKIP LOCKED))
     UPDATE crudwright_idempotency SET reply = $2 WHERE id = $1`,
    [id, service.cipher.encrypt(JSON.stringify(stored))],
  );
  return response;
}

function withoutSecrets({ traits }: Operation, body?: string | Uint8Array): string | Uint8Array | undefined {
  const shownOnce = traits?.shownOnce;
  if (!shownOnce || typeof body !== 'string') return body;
  return JSON.stringify(JSON.parse(body), (name, value: unknown) =>
    shownOnce.includes(name) ? undefined : value,
  );
}

function replay({ request, status, headers, body, streamed }: Stored, fingerprint: string): HttpResponse {
  const conflict = (detail: string): Problem => new Problem('conflict', detail);
  if (request !== fingerprint)
    throw conflict('This Idempotency-Key was already used for another request. Send a new key.');
  if (streamed) throw conflict('This request has already run. Its reply was a stream, which is not stored.');
  const bytes = body && Buffer.from(body, 'base64');
  return { status, headers: { ...headers, 'idempotent-replayed': 'true' }, body: bytes };
}

function digest(text: string, bytes: Buffer = Buffer.alloc(0)): string {
  return createHash('sha256').update(text).update(bytes).digest('base64url');
}
