import { BuiltinCRUD } from '../../crud/builtin-crud.js';
import { asTrusted, type Call } from '../../crud/core/call.js';
import type { Key } from '../../crud/core/field-codec.js';
import { notFound } from '../../crud/core/problems.js';
import type { Page, Query } from '../../crud/core/query.js';
import type { Loaded, LoadOptions } from '../../crud/read/record-reader.js';
import { and, condition, eq } from '../../sql/condition.js';
import { unstoredRow, type VirtualTable } from '../../sql/table.js';
import { Problem } from '../../support/problem.js';
import { groupInField } from '../groups/find-group.js';
import { ownedRows, personTable } from '../people/tables.js';
import { grantTable, readGrantValue, type Grants } from './grants.js';

interface GrantRecord {
  id: string;
  uid: string;
  name: string;
  value: string;
  expires?: string | null;
  group?: string;
  status?: string;
}

const unexpired = '(expires IS NULL OR expires > now())';

const g = grantTable.as('g');
const person = personTable.as('person');
const defaultRow = unstoredRow([
  ['rowId', `1000000000000000 + ${person.rowId} * 10000 + fallback.ordinality`],
  ['owner', person.owner],
]);

/** The overrides that are in force or deleted, then each person's defaults that have no override. */
const grantsInForce = (defaults: string): string => `
  SELECT id, name, value, expires, "group", ${unstoredRow([], g)} FROM ${g.from} WHERE ${unexpired} OR ${g.isTrashed}
  UNION ALL
  SELECT ${person.owner} || ':' || fallback.key, fallback.key, fallback.value, NULL, NULL, ${defaultRow}
  FROM ${person.from}, jsonb_each_text(${defaults}) WITH ORDINALITY fallback
  WHERE ${person.isLive} AND NOT EXISTS (
    SELECT FROM ${g.from} WHERE ${g.owner} = ${person.owner} AND name = fallback.key AND ${g.isLive} AND ${unexpired})`;

/** Stores overrides, and lists them together with the defaults. `<uid>:<name>` names whichever is in force. */
export class GrantController extends BuiltinCRUD<GrantRecord, { grants: Grants }> {
  override find(call: Call, query?: Query): Promise<Page<GrantRecord>> {
    return this.$readFrom(call, this.#withDefaults).find(query);
  }

  override async get(call: Call, key: Key): Promise<GrantRecord> {
    const [, uid, name] = /^([^:]*):(.*)$/s.exec(String(key)) ?? [];
    if (name === undefined) return super.get(call, key);
    const [grant] = (await this.find(call, { filters: [{ uid: { eq: uid }, name: { eq: name } }] })).items;
    if (!grant) throw notFound(this.resource);
    return grant;
  }

  override async create(call: Call, sent: Partial<GrantRecord>): Promise<GrantRecord> {
    await this.#check(call, sent);
    const roster =
      sent.group === undefined ? undefined : await groupInField(this.service, asTrusted(call), sent.group);
    if (roster && sent.uid !== undefined) throw Problem.field('uid', 'cannot be given with a group');
    const values = roster ? { ...sent, uid: roster.holder, group: roster.name } : sent;
    // An expired override must not conflict with the new one.
    await this.service.writer.purge(call, grantTable, (row, bind) => ({
      where: and(
        eq(row.owner, bind('text', values.uid ?? call.caller.uid ?? null)),
        condition(`name = ${bind('text', values.name ?? null)} AND expires <= now()`),
      ),
    }));
    return super.create(call, values);
  }

  override async update(call: Call, key: Key, changes: Partial<GrantRecord>): Promise<GrantRecord> {
    const before = await this.get(call, key);
    if (isDefault(before.id)) {
      const { uid, name, value } = before;
      return this.create(call, { uid, name, value, ...changes });
    }
    await this.#check(call, before.group === undefined ? changes : { value: changes.value });
    return super.update(call, before.id, changes);
  }

  override async delete(
    call: Call,
    keys: Key | readonly Key[],
    options?: { force?: boolean },
  ): Promise<GrantRecord[]> {
    const ids: Key[] = [];
    for (const key of [keys].flat()) ids.push(isDefault(key) ? (await this.get(call, key)).id : key);
    if (ids.some(isDefault)) throw new Problem('conflict', 'A default cannot be deleted, only overridden.');
    return super.delete(call, ids, options);
  }

  /** @internal A default has no row to lock. */
  override async $load(call: Call, key: unknown, options: LoadOptions): Promise<Loaded> {
    const id = isDefault(key) ? (await this.get(call, String(key))).id : key;
    if (!isDefault(id)) return super.$load(call, id, options);
    return this.$readFrom(call, this.#withDefaults).load(id, options.needs);
  }

  readonly #withDefaults: VirtualTable = (bind) =>
    grantsInForce(bind('jsonb', Object.fromEntries(this.service.grants.defaults)));

  async #check(call: Call, { uid, value }: Partial<GrantRecord>): Promise<void> {
    if (value !== undefined && readGrantValue(value) === undefined) {
      throw Problem.field('value', 'must be a whole number from 0, in decimal, octal (0o17) or hex (0x1f)');
    }
    if (uid === undefined) return;
    const people = await call.db.query(`SELECT ${ownedRows(person)}`, [uid]);
    if (people.length === 0) throw Problem.field('uid', 'is not the id of a person');
  }
}

function isDefault(key: unknown): boolean {
  return String(key).includes(':');
}
