import { apikeyCreate, scopesInclude } from '../../../access/api-key.js';
import type { Call } from '../../../crud/call.js';
import type { Key } from '../../../crud/field-codec.js';
import { nearest } from '../../../support/nearest.js';
import { Problem } from '../../../support/problem.js';
import { GuardedCRUD } from '../../people/guarded-crud.js';

interface Apikey {
  id: string;
  uid: string;
  scopes: string[];
  expires?: string | null;
  prefix: string;
  status?: string;
  /** Only in the reply that makes it. */
  apikey?: string;
}

export class ApikeyController extends GuardedCRUD<Apikey> {
  override async create(call: Call, values: Partial<Apikey>): Promise<Apikey> {
    if (values.expires && Date.parse(values.expires) <= Date.now())
      throw Problem.field('expires', 'is in the past');
    const { apikey, prefix, hash } = apikeyCreate();
    const scopes = await this.scopeNames(call, values.scopes ?? ['full']);
    const inherited = call.caller.apikey?.expires;
    const expires = values.expires ?? (inherited === undefined ? null : new Date(inherited).toISOString());
    const key = await super.create(call, { ...values, scopes, expires, prefix });
    requireWithinCaller(call, key);
    const { accounts, apiKeys } = this.service.auth.parts;
    const isAnothers = key.uid !== call.caller.uid && !call.caller.trusted;
    // Its maker would stay an admin through it, whatever became of their own account.
    if (isAnothers && (await accounts.byUid(key.uid, call.db))?.isAdmin) {
      throw Problem.field('uid', 'is that of another admin, who has to make their own keys', 'forbidden');
    }
    if (!(await apiKeys.storeHash(call.db, key.id, hash, call.caller))) {
      throw Problem.field('uid', 'must be that of a person with an account');
    }
    return { ...key, apikey };
  }

  protected override async change(call: Call, id: Key, changes: Partial<Apikey>): Promise<Apikey> {
    const { uid, scopes: held } = await this.hold(call, id);
    requireScopes(call, held);
    // Whoever knows the secret would become that other person.
    if ((changes.uid ?? uid) !== uid) throw Problem.field('uid', 'cannot be changed', 'forbidden');
    await this.service.auth.updateAuth(call, uid);
    const scopes = changes.scopes && (await this.scopeNames(call, changes.scopes));
    const key = await super.change(call, id, { ...changes, ...(scopes && { scopes }) });
    requireWithinCaller(call, key);
    return key;
  }

  override async delete(
    call: Call,
    ids: Key | readonly Key[],
    options?: { force?: boolean },
  ): Promise<Apikey[]> {
    const keys = await super.delete(call, ids, options);
    for (const { scopes } of keys) requireScopes(call, scopes);
    for (const uid of new Set(keys.map((key) => key.uid))) await this.service.auth.updateAuth(call, uid);
    return keys;
  }

  override async restore(call: Call, row: string): Promise<Apikey> {
    const key = await super.restore(call, row);
    requireWithinCaller(call, key);
    return key;
  }

  override async purge(call: Call, row: string): Promise<void> {
    const [key] = await call.db.query<Apikey>('SELECT scopes FROM crudwright_apikey WHERE _row = $1', [row]);
    await super.purge(call, row);
    requireScopes(call, key?.scopes ?? []);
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
function requireWithinCaller(call: Call, { scopes, expires }: Apikey): void {
  const own = call.caller.apikey;
  if (!own) return;
  requireScopes(call, scopes);
  if ((expires ? Date.parse(expires) : Infinity) > (own.expires ?? Infinity)) {
    throw Problem.field('expires', 'must not be later than that of the calling key', 'forbidden');
  }
}

function requireScopes({ caller: { apikey: own } }: Call, scopes: readonly string[]): void {
  const wider = own && scopes.find((scope) => !scopesInclude(own.scopes, scope));
  if (wider)
    throw Problem.field('scopes', `holds "${wider}", which the calling key does not have`, 'forbidden');
}
