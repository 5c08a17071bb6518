import { BasicCRUD } from '../../crud/basic-crud.js';
import type { Call } from '../../crud/call.js';
import type { Key } from '../../crud/field-codec.js';
import type { Page, Query } from '../../crud/query.js';
import type { Loaded, LoadOptions } from '../../crud/record-reader.js';
import { notFound } from '../../crud/view.js';
import { readGrantValue } from './grant-value.js';
import { Problem } from '../../support/problem.js';
import { readingFrom, unstoredBookkeeping } from './reading-from.js';

interface GrantRecord {
  id: string;
  uid: string;
  name: string;
  value: string;
  expires?: string | null;
  status?: string;
}

const unexpired = '(expires IS NULL OR expires > now())';

/** The overrides that hold or are in the trashcan, then each person's defaults that have no override. */
const grantsInForce = (defaults: string): string => `
  SELECT id, name, value, expires, _row, _uid, _privacy, _status, _version, _created, _modified, _live, _deleted_with
  FROM crudwright_grant WHERE ${unexpired} OR _live IS NULL
  UNION ALL
  SELECT person._uid || ':' || fallback.key, fallback.key, fallback.value, NULL,
    1000000000000000 + person._row * 10000 + fallback.ordinality, person._uid, ${unstoredBookkeeping}
  FROM crudwright_person person, jsonb_each_text(${defaults}) WITH ORDINALITY fallback
  WHERE person._live AND NOT EXISTS (
    SELECT FROM crudwright_grant WHERE _uid = person._uid AND name = fallback.key AND _live AND ${unexpired})`;

/** Stores overrides, and shows them together with the defaults. `<uid>:<name>` names whichever of the two holds. */
export class GrantController extends BasicCRUD<GrantRecord> {
  override find(call: Call, query?: Query): Promise<Page<GrantRecord>> {
    return super.find(this.#withDefaults(call), query);
  }

  override async get(call: Call, key: Key): Promise<GrantRecord> {
    const [, uid, name] = /^([^:]*):(.*)$/s.exec(String(key)) ?? [];
    if (name === undefined) return super.get(call, key);
    const [grant] = (await this.find(call, { filters: [{ uid: { eq: uid }, name: { eq: name } }] })).items;
    if (!grant) throw notFound(this.resource);
    return grant;
  }

  override async create(call: Call, values: Partial<GrantRecord>): Promise<GrantRecord> {
    await this.#check(call, values);
    // An override that has expired is in nobody's way.
    await call.db.query('DELETE FROM crudwright_grant WHERE _uid = $1 AND name = $2 AND expires <= now()', [
      values.uid ?? call.caller.uid ?? null,
      values.name ?? null,
    ]);
    const grant = await super.create(call, values);
    await this.#changed(call, [grant]);
    return grant;
  }

  override async update(call: Call, key: Key, changes: Partial<GrantRecord>): Promise<GrantRecord> {
    const before = await this.get(call, key);
    if (isDefault(before.id)) {
      const { uid, name, value } = before;
      return this.create(call, { uid, name, value, ...changes });
    }
    await this.#check(call, changes);
    const grant = await super.update(call, before.id, changes);
    await this.#changed(call, [before, grant]);
    return grant;
  }

  override async delete(
    call: Call,
    keys: Key | readonly Key[],
    options?: { force?: boolean },
  ): Promise<GrantRecord[]> {
    const ids: Key[] = [];
    for (const key of [keys].flat()) ids.push(isDefault(key) ? (await this.get(call, key)).id : key);
    if (ids.some(isDefault)) throw new Problem('conflict', 'A default cannot be deleted, only overridden.');
    const grants = await super.delete(call, ids, options);
    await this.#changed(call, grants);
    return grants;
  }

  override async restore(call: Call, row: string): Promise<GrantRecord> {
    const grant = await super.restore(call, row);
    await this.#changed(call, [grant]);
    return grant;
  }

  /** @internal A default has no row to lock. */
  override async $load(call: Call, key: unknown, options: LoadOptions): Promise<Loaded> {
    const id = isDefault(key) ? (await this.get(call, String(key))).id : key;
    if (!isDefault(id)) return super.$load(call, id, options);
    return super.$load(this.#withDefaults(call), id, { needs: options.needs });
  }

  #withDefaults(call: Call): Call {
    return readingFrom(call, this.resource, grantsInForce, Object.fromEntries(this.service.grants.defaults));
  }

  async #check(call: Call, { uid, value }: Partial<GrantRecord>): Promise<void> {
    if (value !== undefined && readGrantValue(value) === undefined) {
      throw Problem.field('value', 'must be a whole number from 0, in decimal, octal (0o17) or hex (0x1f)');
    }
    if (uid === undefined) return;
    const people = await call.db.query('SELECT 1 FROM crudwright_person WHERE _uid = $1 AND _live', [uid]);
    if (people.length === 0) throw Problem.field('uid', 'is not the id of a person');
  }

  #changed(call: Call, grants: readonly GrantRecord[]): Promise<void> {
    return this.service.grants.changed(
      call.db,
      grants.map(({ uid }) => uid),
    );
  }
}

function isDefault(key: unknown): boolean {
  return String(key).includes(':');
}
