import { apikeyCreate, scopesInclude } from '../../access/api-key.js';
import { BasicCRUD } from '../../crud/basic-crud.js';
import type { Call } from '../../crud/call.js';
import type { Key } from '../../crud/field-codec.js';
import { nearest } from '../../support/nearest.js';
import { Problem } from '../../support/problem.js';

interface Apikey {
  id: string;
  uid: string;
  scopes: string[];
  expires?: string | null;
  prefix: string;
  /** Only in the reply that makes it. */
  apikey?: string;
}

export class ApikeyController extends BasicCRUD<Apikey> {
  override async create(call: Call, values: Partial<Apikey>): Promise<Apikey> {
    if (values.expires && Date.parse(values.expires) <= Date.now())
      throw Problem.field('expires', 'is in the past');
    const { apikey, prefix, hash } = apikeyCreate();
    const scopes = await this.scopeNames(call, values.scopes ?? ['full']);
    const inherited = call.caller.apikey?.expires;
    const expires = values.expires ?? (inherited === undefined ? null : new Date(inherited).toISOString());
    const key = await super.create(call, { ...values, scopes, expires, prefix });
    requireWithinCaller(call, key);
    if (!(await this.service.auth.parts.apiKeys.storeHash(call.db, key.id, hash))) {
      throw Problem.field('uid', 'must be that of a person with an account');
    }
    return { ...key, apikey };
  }

  override async update(call: Call, id: Key, changes: Partial<Apikey>): Promise<Apikey> {
    const { uid } = await this.get(call, id);
    // Whoever knows the secret would become that other person.
    if ((changes.uid ?? uid) !== uid) throw Problem.field('uid', 'cannot be changed', 'forbidden');
    await this.service.auth.updateAuth(call, uid);
    const scopes = changes.scopes && (await this.scopeNames(call, changes.scopes));
    const key = await super.update(call, id, { ...changes, ...(scopes && { scopes }) });
    requireWithinCaller(call, key);
    return key;
  }

  override async delete(
    call: Call,
    ids: Key | readonly Key[],
    options?: { force?: boolean },
  ): Promise<Apikey[]> {
    const keys = await super.delete(call, ids, options);
    for (const uid of new Set(keys.map((key) => key.uid))) await this.service.auth.updateAuth(call, uid);
    return keys;
  }

  override async restore(call: Call, row: string): Promise<Apikey> {
    const key = await super.restore(call, row);
    requireWithinCaller(call, key);
    return key;
  }

  private async scopeNames({ db }: Call, namesOrIds: readonly string[]): Promise<string[]> {
    const scopes = await db.query<{ id: string; name: string }>(
      'SELECT id, name FROM crudwright_scope WHERE _live',
    );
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

/** A key can neither make nor change one that can do more than it can itself, or for longer. */
function requireWithinCaller({ caller: { apikey: own } }: Call, { scopes, expires }: Apikey): void {
  if (!own) return;
  const wider = scopes.find((scope) => !scopesInclude(own.scopes, scope));
  if (wider)
    throw Problem.field('scopes', `holds "${wider}", which the calling key does not have`, 'forbidden');
  if ((expires ? Date.parse(expires) : Infinity) > (own.expires ?? Infinity)) {
    throw Problem.field('expires', 'must not be later than that of the calling key', 'forbidden');
  }
}
