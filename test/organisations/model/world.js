// Plays random calls against a service, and holds each reply to what the ledger expects.
import assert from 'node:assert/strict';
import { chanceFrom } from '../../conformance/chance.js';
import { times } from '../../relations/model/documents.js';
import { aimsOf, phantom } from './aims.js';
import { Ledger, manager, parents } from './ledger.js';
import { memberCalls } from './member-calls.js';
import { reads } from './reads.js';
import { recordCalls } from './record-calls.js';
import { learnMemberships } from './stored.js';

/** A call costs far more than its prediction, so of this many random ones only the rarest is sent. */
const candidates = 40;

/** How often an allowed call comes, if not 3 times, and a refusal, if not once. They keep the organisations filled. */
const weights = {
  'delete an organisation': 6,
  'purge an organisation': 1,
  'delete a person': 0.5,
  'restore an organisation': 5,
  'create invoice': 6,
  'create line': 10,
  'create customer': 6,
  'move an invoice': 6,
  'delete a record': 8,
  'restore a record': 6,
  'accept an invitation': 6,
  'create a membership': 6,
  'set the field levels': 6,
  invite: 6,
  'a foreign target': 3,
  'a foreign link': 3,
};

const hasManyOutcomes = /^(create|update|move).* (customer|invoice|line)$/;

export const personOf = (client) => ({ uid: client.uid, client });

/**
 * A call is `{ send, denial, isMalformed, faults, tolerated, shows, seen, apply }`. Of several reasons to refuse it the
 * service may give any, but `faults` would tell an outsider something.
 */
function refusalsOf({ denial, isMalformed, faults }, caller, ledger) {
  if (!ledger.isLoggedIn(caller)) return { 'a dead key': 401 };
  const isOutsider = denial && denial !== 403;
  const all = {
    'an unknown level': isMalformed && 400,
    // A key may be refused for what it is, before anything is looked up.
    'a denial': denial && (caller.key ? [denial, 403].flat() : denial),
    ...(!isOutsider && faults),
  };
  return Object.fromEntries(Object.entries(all).filter(([, status]) => status));
}

function outcomeOf(refusals) {
  const reasons = Object.keys(refusals);
  return reasons.length > 1 ? 'several reasons' : (reasons[0] ?? 'allowed');
}

export class World {
  counts = new Map();
  ledger = new Ledger();
  memberships = [];
  history = [];
  /** Gives a row that the ledger lacks. */
  unknown = (resource) => phantom(resource);
  newPerson = async () => personOf(await this.api.as());

  /** With `keepsOrgs`, organisations are neither founded nor purged after the start. `note` is told what happens. */
  constructor({ api, through, seed, people, admin, keepsOrgs = false, note = () => {} }) {
    Object.assign(this, { api, through, seed, people, admin, keepsOrgs, note, chance: chanceFrom(seed) });
  }

  /** Founds an organisation with people at these levels, and gives it a key and some records. */
  async found(founder, ...others) {
    const pairs = others.map(([{ client }, level]) => [client, level]);
    const { id } = await this.api.found(founder.client, ...pairs);
    const org = this.ledger.add('org', id, undefined, { name: 'Acme' });
    org.members = new Map([[founder, manager], ...others].map(([{ uid }, level]) => [uid, level]));
    await learnMemberships(this);
    const aim = { ...aimsOf(this, founder), row: () => org };
    aim.nested = (resource) =>
      resource === 'org' ? org : (this.ledger.childrenOf(org, resource)[0] ?? phantom(resource));
    const calls = this.writesOf(founder, aim);
    for (const kind of ['make a key', ...Object.keys(parents).map((resource) => `create ${resource}`)])
      await this.play(kind, founder, calls[kind]());
  }

  writesOf = (caller, aim) => ({ ...recordCalls(this, caller, aim), ...memberCalls(this, caller, aim) });

  randomCaller() {
    const { ledger, chance, people } = this;
    if (this.admin && chance.maybe(0.08)) return this.admin;
    const keys = ledger.keys.filter((key) => ledger.isLoggedIn({ key }) || chance.maybe(0.15));
    if (keys.length > 0 && chance.maybe(0.2)) {
      const key = chance.pick(keys);
      return { key, client: key.client };
    }
    return chance.pick(people);
  }

  randomCall(callsOf) {
    for (;;) {
      const caller = this.randomCaller();
      const calls = callsOf(caller, aimsOf(this, caller));
      const kind = this.chance.pick(
        Object.keys(calls).flatMap((name) => Array(hasManyOutcomes.test(name) ? 3 : 1).fill(name)),
      );
      this.note(kind, 'known');
      const call = calls[kind]();
      if (!call) continue;
      const outcome = outcomeOf(refusalsOf(call, caller, this.ledger));
      const isGeneral = ['a dead key', 'an unknown level', 'several reasons'].includes(outcome);
      const label = isGeneral ? outcome : `${kind}: ${outcome}`;
      const weight = outcome === 'allowed' ? (weights[kind] ?? 3) : (weights[outcome] ?? 1);
      const count = this.counts.get(label) ?? 0;
      return { kind, caller, call, label, count, score: count / weight };
    }
  }

  playRarest(callsOf) {
    const [rarest] = times(candidates, () => this.randomCall(callsOf)).sort((a, b) => a.score - b.score);
    this.counts.set(rarest.label, rarest.count + 1);
    return this.play(rarest.kind, rarest.caller, rarest.call);
  }

  async write() {
    await this.playRarest(this.writesOf);
    await learnMemberships(this);
  }

  /** Adds what has quotas and unique values. */
  fill = () =>
    this.playRarest((caller, aim) => {
      const calls = recordCalls(this, caller, aim);
      return Object.fromEntries(
        ['create customer', 'create line', 'create invoice'].map((kind) => [kind, calls[kind]]),
      );
    });

  read = () => this.playRarest((caller, aim) => reads(this, caller, aim));

  async play(kind, caller, call) {
    const { send, tolerated, shows, seen = (body) => body, apply } = call;
    const [method, ...request] = send;
    const refusals = refusalsOf(call, caller, this.ledger);
    const reply = await caller.client[method](...request);
    this.history.push({ kind, who: this.describe(caller), send, reply });

    const reasons = Object.keys(refusals);
    if (reasons.length > 0) {
      const statuses = Object.values(refusals).flat();
      assert.ok(
        statuses.includes(reply.status),
        `Expected ${statuses.join(' or ')}, for ${reasons.join(' and ')}.`,
      );
      this.note(kind, outcomeOf(refusals));
    } else if (reply.status !== tolerated) {
      assert.ok(reply.status < 300, 'Expected it to be allowed.');
      if (shows !== undefined) assert.deepEqual(seen(reply.body), shows);
      await apply?.(reply.body);
      this.note(kind, 'allowed');
    }
  }

  describe({ uid, key, isAdmin }) {
    if (key) return `key ${key.id} (${key.level} of ${key.org.id})`;
    const orgs = this.ledger.all('org').filter(({ members }) => members.has(uid));
    return isAdmin
      ? 'the admin'
      : `${uid} (${orgs.map(({ id, members }) => `${members.get(uid)} of ${id}`).join(', ')})`;
  }

  /** Runs the steps, and adds the seed and the last calls to any failure. */
  async explaining(steps) {
    try {
      await steps();
    } catch (cause) {
      const lines = this.history
        .filter(
          ({ send, reply }, at, all) => at === all.length - 1 || (send[0] !== 'get' && reply.status < 300),
        )
        .slice(-Number(process.env.ORG_HISTORY ?? 8))
        .map(
          ({ who, send, reply }) =>
            `${who}: ${JSON.stringify(send)} ${reply.status} ${reply.text.slice(0, 400)}`,
        );
      const title = `Seed "${this.seed}", call ${this.history.length}: ${cause.message}`;
      throw new Error([title, ...lines].join('\n'), { cause });
    }
  }
}
