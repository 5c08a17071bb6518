import type * as Ldap from 'ldapts';
import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { connect, type Socket } from 'node:net';
import { connect as connectSecurely } from 'node:tls';
import { Problem } from '../../../support/problem.js';
import type { ExternalIdentity } from './external-identity.js';
import { LoginQueue } from './login-queue.js';
import type { LdapParams } from './read-params.js';

export interface DirectoryEntry {
  dn: string;
  identity: ExternalIdentity;
}

type Task<Result> = (client: Ldap.Client, ldap: typeof Ldap) => Promise<Result>;

/** Covers a whole connection: queueing, TLS, the bind and the search. */
const timeoutMs = 5000;

/** Logs people in by search and bind: finds their entry, then binds as it with their password. */
export class LdapDirectory {
  private readonly connections = new LoginQueue(10);

  constructor(readonly params: LdapParams) {}

  /** The entry that the name matches, if there is exactly one. */
  find(username: string): Promise<DirectoryEntry | undefined> {
    const { bind_dn, bind_password, search_base, search_filter, name_attribute, email_attribute } =
      this.params;
    if (username.trim() === '') return Promise.resolve(undefined);
    return this.withConnection(async (client, { Filter }) => {
      if (bind_dn) await client.bind(bind_dn, bind_password);
      const { searchEntries } = await client.search(search_base, {
        filter: search_filter.replaceAll('{username}', () => Filter.escape(username)),
        attributes: [name_attribute, email_attribute, 'entryUUID', 'objectGUID'],
        explicitBufferAttributes: ['objectGUID'],
        sizeLimit: 2,
      });
      const [entry, ...others] = searchEntries;
      if (!entry || others.length > 0) return undefined;
      const identity = {
        issuer: 'ldap',
        // A name can be given to someone else once its owner has left; these ids cannot.
        subject: valueOf(entry, 'entryUUID') ?? valueOf(entry, 'objectGUID') ?? entry.dn.toLowerCase(),
        username,
        name: valueOf(entry, name_attribute),
        verifiedEmail: this.params.trust_email ? valueOf(entry, email_attribute) : undefined,
      };
      return { dn: entry.dn, identity };
    });
  }

  /** Binds even without an entry, so that an unknown name takes as long as a known one. */
  async accepts(entry: DirectoryEntry | undefined, password: string): Promise<boolean> {
    // A bind without a password is an anonymous one, which succeeds (RFC 4513, 5.1.2).
    if (password === '') return false;
    return this.withConnection(async (client, { ResultCodeError, BusyError, UnavailableError }) => {
      try {
        await client.bind(entry?.dn ?? `cn=no such entry,${this.params.search_base}`, password);
        return entry !== undefined;
      } catch (error) {
        const isOutage = error instanceof BusyError || error instanceof UnavailableError;
        if (error instanceof ResultCodeError && !isOutage) return false;
        throw error;
      }
    });
  }

  private async withConnection<Result>(task: Task<Result>): Promise<Result> {
    const ldap = await import('ldapts');
    const signal = AbortSignal.timeout(timeoutMs);
    // The library's own timeouts leave out the handshake of StartTLS, which a closed socket does not end either.
    const timedOut = once(signal, 'abort').then(() =>
      Promise.reject(new Error(`no answer within ${timeoutMs} ms`)),
    );
    timedOut.catch(() => {});
    return this.connections.run(async () => {
      try {
        signal.throwIfAborted();
        return await Promise.race([this.withClient(ldap, signal, task), timedOut]);
      } catch (cause) {
        const headers = { 'retry-after': '10' };
        throw new Problem('unavailable', 'The directory cannot be reached.', { headers, cause });
      }
    });
  }

  private async withClient<Result>(
    ldap: typeof Ldap,
    signal: AbortSignal,
    task: Task<Result>,
  ): Promise<Result> {
    const { url, start_tls, ca_file } = this.params;
    const tls = { host: new URL(url).hostname, ca: ca_file && (await readFile(ca_file)) };
    const isSecure = /^ldaps:/i.test(url);
    const withDeadline = <Open extends (...given: never[]) => Socket>(open: Open): Open =>
      ((...given) => {
        const socket = open(...given);
        signal.addEventListener('abort', () => socket.destroy());
        return socket;
      }) as Open;
    const client = new ldap.Client({
      url,
      tlsOptions: isSecure ? tls : undefined,
      createConnection: withDeadline(connect),
      createSecureConnection: withDeadline(connectSecurely),
    });
    try {
      if (start_tls && !isSecure) await client.startTLS(tls);
      return await task(client, ldap);
    } finally {
      // The result is valid even if the connection does not close cleanly.
      void client.unbind().catch(() => {});
    }
  }
}

function valueOf(entry: Ldap.Entry, attribute: string): string | undefined {
  const values = Object.entries(entry).find(([name]) => name.toLowerCase() === attribute.toLowerCase())?.[1];
  const [first] = [values ?? []].flat();
  return Buffer.isBuffer(first) ? first.toString('hex') : first || undefined;
}
