import { randomUUID } from 'node:crypto';
import { isIP } from 'node:net';
import type { Queryable } from '../../database/sql.js';
import { commonMount } from '../../document/builtin-mounts.js';
import { Problem } from '../../support/problem.js';
import type { Needs } from '../feature.js';
import { contactTable, ownedRows, personTable } from '../people/tables.js';
import type { AccountSettings } from '../preferences/account-settings.js';
import { canonicalLanguage } from '../preferences/locale.js';
import { badAddress, formatAddress, isBareAddress } from './address.js';
import { readAttachment } from './attachments.js';
import { assertWithinLimits } from './limits.js';
import { checkLinks, linkIn } from './links.js';
import type { Destination, Message, MessageRequest } from './message.js';
import { oneLine, type Templates } from './templates.js';

export type ComposerDeps = Needs<'name' | 'url' | 'settings' | 'operations'> & {
  accountSettings: AccountSettings;
};

const p = personTable.as('p');
const c = contactTable.as('c');

/** Turns a request into a message. It makes every check, so that a mistake fails the caller and not the queue. */
export class Composer {
  constructor(
    private readonly deps: ComposerDeps,
    private readonly templates: Templates,
  ) {
    checkLinks(deps);
  }

  /** Nothing if the person has no contact to send it to. */
  async compose(db: Queryable, request: MessageRequest): Promise<Message | undefined> {
    const { settings, accountSettings } = this.deps;
    const { uid, to, template, values, from, replyTo, html } = request;
    if (uid === undefined && to === undefined) throw new TypeError('A message needs a uid or a to.');
    if (typeof (html ?? '') !== 'string') throw new TypeError("A message's html must be text.");
    const cc = [request.cc ?? []].flat().map((one) => formatAddress('cc', one));
    const attachments = await Promise.all((request.attachments ?? []).map(readAttachment));
    const needsEmail = cc.length + attachments.length > 0;

    const destination = checkedDestination(to) ?? (await firstContact(db, uid, needsEmail));
    if (!destination) return undefined;
    const sms = destination.type === 'sms';
    if (sms && needsEmail) throw new Problem('bad-input', 'An SMS takes no cc and no attachments.');

    const locale =
      checkedLocale(request.locale) ?? (uid ? (await accountSettings.within(db, uid)).lang : undefined);
    const all = {
      ...(await this.standardValues(db, uid)),
      ...linkIn(this.deps, template, values),
      ...values,
    };
    const message: Message = {
      id: randomUUID(),
      from: from ? formatAddress('from', from) : this.sender(),
      ...this.addressOf(destination),
      ...this.templates.render(template, all, { locale, sms, edition: settings.edition }),
      ...(html && !sms && { html }),
      ...(replyTo && { replyTo: formatAddress('replyTo', replyTo) }),
      ...(locale && { locale }),
      ...(cc.length > 0 && { cc }),
      ...(attachments.length > 0 && { attachments }),
    };
    assertWithinLimits(settings, message);
    return message;
  }

  private async standardValues(db: Queryable, uid: string | undefined): Promise<object> {
    const { deps } = this;
    const sql = `SELECT name FROM ${p.from} WHERE id = $1 AND ${p.isLive}`;
    const [person] = await db.query<{ name: string | null }>(sql, [uid ?? null]);
    const name = oneLine(person?.name ?? '');
    const base = commonMount(deps.operations, deps.settings.base_url);
    const url = deps.url();
    const [, origin = url, path = ''] = /^(\w+:\/\/[^/]+)(.*)$/.exec(url) ?? [];
    return { name, service: deps.name, url, base_url: base, origin, base_path: path + base };
  }

  private sender(): string {
    const { mail_from, public_url } = this.deps.settings;
    const host = public_url ? new URL(public_url).hostname : '';
    return mail_from ?? `no-reply@${host.includes('.') && !isIP(host) ? host : 'localhost'}`;
  }

  private addressOf({ type, info, carrier }: Destination): Pick<Message, 'to' | 'sms'> {
    if (type !== 'sms') return { to: info };
    const sms = { number: info, carrier: carrier ?? undefined };
    const gateways = Object.entries(this.deps.settings.sms_carriers);
    const gateway = gateways.find(([name]) => name.toLowerCase() === carrier?.toLowerCase())?.[1];
    // North American gateways want the ten digits without the country code.
    const digits = info.replace(/\D/g, '').replace(/^1(?=\d{10}$)/, '');
    return { to: gateway ? `${digits}@${gateway}` : info, sms };
  }
}

function checkedDestination(to: MessageRequest['to']): Destination | undefined {
  if (to === undefined || to === null) return undefined;
  const destination = typeof to === 'string' ? { type: 'email', info: to } : to;
  const { type, info } = destination;
  if (type !== 'sms' && !isBareAddress(info)) throw badAddress('to');
  if (info !== oneLine(info))
    throw new Problem('bad-input', "The message's phone number must be on one line.");
  return destination;
}

function checkedLocale(locale: MessageRequest['locale']): string | undefined {
  if (!locale) return undefined;
  const tag = canonicalLanguage(locale);
  if (!tag) throw new Problem('bad-input', `The message's "locale" must be a language tag such as pt-BR.`);
  return tag;
}

async function firstContact(
  db: Queryable,
  uid: string | undefined,
  needsEmail: boolean,
): Promise<Destination | undefined> {
  const sql = `SELECT type, info, carrier ${ownedRows(c)} AND ${c.status} = 'active' AND muted IS NOT TRUE
    AND (type = 'email' OR NOT $2) ORDER BY rank, ${c.rowId} LIMIT 1`;
  return (await db.query<Destination>(sql, [uid, needsEmail]))[0];
}
