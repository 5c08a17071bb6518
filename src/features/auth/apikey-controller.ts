import { apikeyCreate } from '../../access/api-key.js';
import { BuiltinCRUD } from '../../crud/builtin-crud.js';
import { asTrusted, type Call } from '../../crud/core/call.js';
import type { Key } from '../../crud/core/field-codec.js';
import { requireLevel } from '../../crud/groups/roster.js';
import { Table } from '../../sql/table.js';
import { nearest } from '../../support/nearest.js';
import { Problem } from '../../support/problem.js';
import { managedGroup, type Apikey } from './apikey-rules.js';
import type { AuthNeeds } from './core.js';

export class ApikeyController extends BuiltinCRUD<Apikey, AuthNeeds<'accounts' | 'apiKeys'>> {
  override async create(call: Call, values: Partial<Apikey>): Promise<Apikey> {
    const { group, level, uid } = values;
    if (group === undefined) {
      if (level !== undefined) throw Problem.field('level', 'needs a group');
      return this.#create(call, values);
    }
    const roster = await managedGroup(this.service, call, group);
    requireLevel(roster.group, level, 'level');
    if (uid !== undefined) throw Problem.field('uid', 'cannot be given with a group');
    return this.#create(asTrusted(call, roster.holder), { ...values, group: roster.name });
  }

  async #create(call: Call, values: Partial<Apikey>): Promise<Apikey> {
    if (values.expires && Date.parse(values.expires) <= Date.now())
      throw Problem.field('expires', 'is in the past');
    const { apikey, prefix, hash } = apikeyCreate();
    const scopes = await this.scopeNames(call, values.scopes ?? ['full']);
    const inherited = call.caller.apikey?.expires;
    const expires = values.expires ?? (inherited === undefined ? null : new Date(inherited).toISOString());
    const key = await super.create(call, { ...values, scopes, expires, prefix });
    const { accounts, apiKeys } = this.service;
    const isAnothers = key.uid !== call.caller.uid && !call.caller.trusted;
    // Its creator would keep admin rights through it, even after losing their own.
    if (isAnothers && (await accounts.byUid(key.uid, call.db))?.isAdmin) {
      throw Problem.field('uid', 'is that of another admin, who has to make their own keys', 'forbidden');
    }
    if (!(await apiKeys.storeHash(call.db, key.id, hash, call.caller))) {
      throw Problem.field('uid', 'must be that of a person with an account');
    }
    return { ...key, apikey };
  }

  override async update(call: Call, id: Key, changes: Partial<Apikey>): Promise<Apikey> {
    const scopes = changes.scopes && (await this.scopeNames(call, changes.scopes));
    return super.update(call, id, { ...changes, scopes });
  }

  private async scopeNames({ db }: Call, namesOrIds: readonly string[]): Promise<string[]> {
    const { from, isLive } = Table.builtin('scope').as('s');
    const sql = `SELECT id, name FROM ${from} WHERE ${isLive}`;
    const scopes = await db.query<{ id: string; name: string }>(sql);
    const nameOf = new Map(scopes.flatMap(({ id, name }) => [[id, name] as const, [name, name] as const]));
    const names = namesOrIds.map((given) => {
      const name = nameOf.get(given);
      if (name !== undefined) return name;
      const hint = nearest(given, nameOf.values());
      throw Problem.field('scopes', `holds "${given}", which is no scope. Did you mean "${hint}"?`);
    });
    return [...new Set(names)];
  }
}
