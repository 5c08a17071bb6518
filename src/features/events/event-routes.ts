import type { Caller } from '../../access/caller.js';
import type { Call } from '../../crud/core/call.js';
import { notLoggedIn } from '../../crud/core/problems.js';
import type { Resource } from '../../document/model/model.js';
import { notPermitted } from '../../http/authenticator.js';
import { commaSeparated } from '../../http/input/parameters.js';
import type { Admitted } from '../../http/pipeline.js';
import type { HttpResponse } from '../../http/protocol/http-response.js';
import { clientOf } from '../../http/responder.js';
import { attempt } from '../../support/attempt.js';
import { Problem } from '../../support/problem.js';
import type { CallerReference, Callers } from '../auth/callers.js';
import type { Changes } from '../changes/changes.js';
import type { Needs } from '../feature.js';
import type { EventHub } from './hub.js';

export type RouteDeps = Needs<'name' | 'storeCipher'> & { changes: Changes; callers: Callers };

interface Asked {
  resource?: string;
}

/** It is sealed and not stored, and has none of the caller's secrets. */
interface Ticket extends Asked {
  /** Sets it apart from all else that the same secret seals. */
  opens: string;
  reference: CallerReference;
}

const headers = {
  'content-type': 'text/event-stream; charset=utf-8',
  'cache-control': 'no-store, no-transform',
  // Without this, nginx holds events back until its buffer is full.
  'x-accel-buffering': 'no',
  connection: 'close',
};

export class EventRoutes {
  constructor(
    private readonly deps: RouteDeps,
    private readonly hub: EventHub,
  ) {}

  createEventTicket({
    caller,
    query,
    body,
    operation,
    origin,
  }: Call<{ query: Asked; body: Asked | undefined }>): { url: string } {
    const resource = body?.resource ?? query.resource;
    const reference = referenceTo(caller);
    if (!reference) throw notLoggedIn();
    this.resourcesFor(caller, resource);
    const ticket: Ticket = { opens: this.purpose, reference, resource };
    const search = new URLSearchParams({
      ...(resource && { resource }),
      ticket: this.deps.storeCipher.encrypt(JSON.stringify(ticket)),
    });
    return { url: `${origin?.()}${operation?.route.replace(/\/ticket$/, '')}?${search}` };
  }

  async open({ endpoint, request, caller: sender }: Admitted): Promise<HttpResponse> {
    const { log } = this.deps.changes;
    const query = (await endpoint.read(request, sender)).query as Asked & {
      ticket?: string;
      last_event_id?: string;
    };
    const { caller, resource } =
      query.ticket === undefined ? { caller: sender, ...query } : await this.redeem(query.ticket, query);
    const resources = this.resourcesFor(caller, resource);
    await log.catchUp();
    const last = request.headers['last-event-id'] || query.last_event_id;
    const position = last ? Number(last) : log.head;
    const reason = last && (await log.whyNotAfter(position, resources));
    if (reason)
      throw Problem.field(
        'Last-Event-ID',
        `${reason}. Read the records again, and open a stream without it`,
        'gone',
      );
    if (request.method === 'HEAD') return { status: 200, headers };
    const client = clientOf(request, caller);
    const stream = this.hub.add({
      caller,
      reference: referenceTo(caller),
      client,
      resources,
      position,
      socket: request.raw.socket,
    });
    return { status: 200, headers, takeOver: (response) => stream.attach(response, this.hub.wake) };
  }

  private get purpose(): string {
    return `events of ${this.deps.name}`;
  }

  private async redeem(sealed: string, asked: Asked): Promise<Asked & { caller: Caller }> {
    const { storeCipher, callers } = this.deps;
    const ticket = attempt(() => JSON.parse(storeCipher.decrypt(sealed)) as Ticket);
    const caller = ticket?.opens === this.purpose && (await callers.current(ticket.reference));
    if (!caller)
      throw new Problem('unauthenticated', 'The ticket is unknown, or its session or API key has ended.');
    if (asked.resource !== undefined && asked.resource !== ticket.resource)
      throw Problem.field('resource', 'is not what the ticket is for', 'forbidden');
    return { caller, resource: ticket.resource };
  }

  private resourcesFor(caller: Caller, names: string | undefined): Resource[] {
    const { reader } = this.deps.changes;
    if (names) return [...new Set(commaSeparated(names))].map((name) => reader.require(caller, name));
    const allowed = [...reader.tracked.values()].filter((resource) => reader.allows(caller, resource));
    if (allowed.length === 0) throw notPermitted(caller);
    return allowed;
  }
}

function referenceTo({ uid, sessionId, apikey }: Caller): CallerReference | undefined {
  if (apikey) return { apikeyId: apikey.id };
  return uid !== undefined && sessionId !== undefined ? { uid, sessionId } : undefined;
}
