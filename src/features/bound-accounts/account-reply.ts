import { Reply } from '../../crud/core/reply.js';
import type { Queryable } from '../../database/sql.js';
import { idTypeOf } from '../../document/infer/vocabulary.js';
import type { AccountOutput } from '../../document/model/accounts.js';
import { emptyValue } from '../../document/model/empty-value.js';
import type { Field, Operation, Schema } from '../../document/model/model.js';
import { isField } from '../../document/model/relations.js';
import { isNumeric, typeOf } from '../../document/model/schemas.js';
import { personIdSql } from '../../sql/people.js';
import { memberOf, withMemberAt, type Members } from '../../support/objects.js';
import { accountTable, personTable } from '../people/tables.js';

/** A credential as the client holds it. `expires` is in milliseconds since 1970. */
export interface Token {
  text: string;
  expires?: number;
}

/** All that a reply may say. What is missing is left out, or empty where the document requires it. */
export interface AccountFacts {
  person?: Partial<PersonFacts> & { username: string };
  roles?: readonly string[];
  /** The record in the resource that extends `person`. */
  profile?: Members;
  /** `profile` has only the values that were sent for a new record. */
  isUnstored?: boolean;
  token?: Token;
}

export interface PersonFacts {
  uid: string;
  uuid: string;
  number: number;
  username: string;
  name: string | null;
  identity: string | null;
  /** In milliseconds since 1970. */
  created: number;
  modified: number;
}

type IdsAndTimes = Pick<PersonFacts, 'uuid' | 'number' | 'created' | 'modified'>;

/** What an `Account` lacks, by its row. */
export async function idsAndTimesOf(db: Queryable, row: string): Promise<IdsAndTimes | undefined> {
  const [p, a] = [personTable.as('p'), accountTable.as('a')];
  const milliseconds = (time: string): string => `floor(extract(epoch FROM ${time}) * 1000)::float8`;
  const [found] = await db.query<IdsAndTimes>(
    `SELECT ${personIdSql('uuid', p)}::text AS uuid, ${personIdSql('int64', p)}::float8 AS number,
       ${milliseconds(a.created)} AS created, ${milliseconds(`greatest(${a.modified}, ${p.modified})`)} AS modified
     FROM ${a.from} JOIN ${p.from} ON p.id = ${a.owner} AND ${p.isLive} WHERE ${a.rowId} = $1`,
    [row],
  );
  return found;
}

/** The reply that the document declares, with each value in its place. */
export function accountReply(
  { reply, account }: Operation,
  facts: AccountFacts,
  cookies: readonly string[] = [],
): Reply {
  const { reply: members = [], tokenHeaders = [] } = account ?? {};
  const { token } = facts;
  const headers: Record<string, string | string[]> = { 'cache-control': 'no-store' };
  if (cookies.length > 0) headers['set-cookie'] = [...cookies];
  for (const name of token ? tokenHeaders : [])
    headers[name] = `${/^authorization$/i.test(name) ? 'Bearer ' : ''}${token?.text}`;
  if (reply.mediaType === undefined) return new Reply(reply.status, undefined, headers);

  let body: unknown = reply.schema && typeOf(reply.schema) !== 'object' ? emptyValue(reply.schema) : {};
  for (const { path, schema, holds } of members) {
    const value =
      typeof holds === 'string'
        ? valueOf(holds, schema, facts)
        : isField(holds)
          ? fieldValue(holds, facts)
          : holds.constant;
    if (value !== undefined) body = withMemberAt(body, path, value);
  }
  return new Reply(reply.status, body, headers);
}

function fieldValue(
  { name, role, schema, fallback }: Field,
  { profile = {}, person, isUnstored }: AccountFacts,
): unknown {
  if (!isUnstored) return memberOf(profile, name);
  return role === 'created' || role === 'modified'
    ? timeFor(schema, person?.[role])
    : (memberOf(profile, name) ?? fallback?.value);
}

function valueOf(role: AccountOutput, schema: Schema, { person, roles, token }: AccountFacts): unknown {
  switch (role) {
    case 'id':
      return isNumeric(schema) ? person?.number : idTypeOf(schema) === 'uuid' ? person?.uuid : person?.uid;
    case 'username':
    case 'identity':
    case 'name':
      return person?.[role];
    case 'created':
    case 'modified':
      return timeFor(schema, person?.[role]);
    case 'roles':
      return roles?.filter((one) => schema.items?.enum?.includes(one) ?? true);
    case 'isAdmin':
      return roles?.includes('admin');
    case 'token':
      return token?.text;
    case 'tokenType':
      return token && (schema.enum?.[0] ?? schema.default ?? 'Bearer');
    case 'expiresIn':
      return token?.expires && Math.max(Math.round((token.expires - Date.now()) / 1000), 0);
    case 'expiresAt':
      return timeFor(schema, token?.expires);
  }
}

/** A number counts seconds, as the times of a record do. */
function timeFor(schema: Schema, milliseconds: number | undefined): unknown {
  if (milliseconds === undefined) return undefined;
  if (isNumeric(schema)) return Math.floor(milliseconds / 1000);
  return new Date(milliseconds).toISOString().slice(0, schema.format === 'date' ? 10 : undefined);
}
