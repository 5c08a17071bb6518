import { createHash } from 'node:crypto';
import type { FastifyRequest } from 'fastify';
import type { Caller } from '../access/caller.js';
import type { UnitOfWork } from '../database/sql.js';
import type { Operation } from '../document/model/model.js';
import { Problem } from '../support/problem.js';
import type { Toolkit } from '../app/toolkit.js';
import type { Answer } from './answer.js';

const longestKey = 255;
/** Each write takes a few expired replies away, so they need no job of their own. */
const sweptPerWrite = 5;

/** Members of built-in replies that are stored only as hashes, and so cannot be repeated. */
const shownOnce = ['apikey', 'backup_codes'];

interface Stored {
  request: string;
  status: number;
  headers: Answer['headers'];
  /** In base64. */
  body?: string;
}

/**
 * Runs a POST once for each caller and `Idempotency-Key`. The key is claimed in the write's own transaction:
 * a twin waits on that row, then replays the reply, or runs itself if the first failed.
 */
export async function runOnce(
  {
    service,
    operation,
    request,
    caller,
    db,
  }: { service: Toolkit; operation: Operation; request: FastifyRequest; caller: Caller; db: UnitOfWork },
  run: () => Promise<Answer>,
): Promise<Answer> {
  const key = String(request.headers['idempotency-key']);
  if (key === '' || key.length > longestKey)
    throw Problem.field('Idempotency-Key', `must have 1 to ${longestKey} characters`);
  const id = digest(JSON.stringify([service.name, caller.uid ?? request.ip, key]));
  const fingerprint = digest(`${request.url}\n`, request.body as Buffer | undefined);

  const claimed = await db.query(
    `INSERT INTO crudwright_idempotency AS kept (id, expires) VALUES ($1, now() + make_interval(secs => $2))
     ON CONFLICT (id) DO UPDATE SET reply = NULL, expires = excluded.expires WHERE kept.expires < now() RETURNING id`,
    [id, service.settings.idempotency_interval],
  );
  if (claimed.length === 0) {
    const [kept] = await db.query<{ reply: string }>(
      'SELECT reply FROM crudwright_idempotency WHERE id = $1',
      [id],
    );
    return replay(JSON.parse(service.cipher.decrypt(kept?.reply ?? '')) as Stored, fingerprint);
  }

  const answer = await run();
  const body = operation.builtin ? withoutSecrets(answer.body) : answer.body;
  const stored: Stored = {
    ...answer,
    request: fingerprint,
    body: body && Buffer.from(body).toString('base64'),
  };
  await db.query(
    `WITH swept AS (DELETE FROM crudwright_idempotency WHERE id IN (
       SELECT id FROM crudwright_idempotency WHERE expires < now() LIMIT ${sweptPerWrite} FOR UPDATE SKIP LOCKED))
     UPDATE crudwright_idempotency SET reply = $2 WHERE id = $1`,
    [id, service.cipher.encrypt(JSON.stringify(stored))],
  );
  return answer;
}

function withoutSecrets(body: Answer['body']): Answer['body'] {
  if (typeof body !== 'string') return body;
  return JSON.stringify(
    JSON.parse(body, (name, value: unknown) => (shownOnce.includes(name) ? undefined : value)),
  );
}

function replay({ request, status, headers, body }: Stored, fingerprint: string): Answer {
  if (request !== fingerprint) {
    throw new Problem(
      'conflict',
      'This Idempotency-Key was already used for another request. Send a new key.',
    );
  }
  return {
    status,
    headers: { ...headers, 'idempotent-replayed': 'true' },
    body: body && Buffer.from(body, 'base64'),
  };
}

function digest(text: string, bytes: Buffer = Buffer.alloc(0)): string {
  return createHash('sha256').update(text).update(bytes).digest('base64url');
}
