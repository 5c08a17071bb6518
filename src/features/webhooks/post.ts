import { createHmac, randomBytes } from 'node:crypto';
import http from 'node:http';
import https from 'node:https';
import { refusedAddress, type AddressGuard } from './address-guard.js';

export interface Posting {
  url: string;
  secret: string;
  /** The same for each attempt, so that a receiver can tell a repeat. */
  id: string;
  body: string;
}

export interface Outcome {
  status: number | null;
  /** `null` for a success. */
  error: string | null;
}

const secretPrefix = 'whsec_';

export function newSecret(): string {
  return secretPrefix + randomBytes(32).toString('base64');
}

/** Posts a message that is signed as Standard Webhooks specifies. It follows no redirect, and reads no reply body. */
export function post(
  { url: target, secret, id, body }: Posting,
  guard: AddressGuard,
  timeout: number,
): Promise<Outcome> {
  const url = new URL(target);
  if (!guard.allowsHostOf(url)) return Promise.resolve({ status: null, error: `The URL ${refusedAddress}.` });
  const timestamp = Math.floor(Date.now() / 1000);
  const key = Buffer.from(secret.slice(secretPrefix.length), 'base64');
  const headers = {
    'content-type': 'application/json',
    'content-length': Buffer.byteLength(body),
    'user-agent': 'crudwright',
    'webhook-id': id,
    'webhook-timestamp': timestamp,
    'webhook-signature': `v1,${createHmac('sha256', key).update(`${id}.${timestamp}.${body}`).digest('base64')}`,
  };
  const signal = AbortSignal.timeout(Math.ceil(timeout * 1000));
  // No shared agent, whose open connections or proxy would get around the guard.
  const options = { method: 'POST', headers, signal, agent: false, lookup: guard.lookup };
  return new Promise((resolve) => {
    const fail = ({ code, message }: NodeJS.ErrnoException): void => {
      const reason = code ? `The request failed: ${code}.` : message;
      resolve({
        status: null,
        error: signal.aborted ? `No answer came within ${timeout} seconds (webhook_timeout).` : reason,
      });
    };
    const answered = (response: http.IncomingMessage): void => {
      const { statusCode: status = 0 } = response;
      response.destroy();
      const note = status >= 300 && status < 400 ? ', and redirects are not followed' : '';
      resolve({
        status,
        error: status >= 200 && status < 300 ? null : `The receiver answered ${status}${note}.`,
      });
    };
    (url.protocol === 'https:' ? https : http)
      .request(url, options, answered)
      .on('error', fail)
      .on('upgrade', answered)
      .end(body);
  });
}
