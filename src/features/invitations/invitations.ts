import type { Roster } from '../../crud/groups/roster.js';
import type { Queryable } from '../../database/sql.js';
import { digestOf, secretText } from '../../support/secret-text.js';
import { randomText } from '../../support/slug.js';
import { contactTable, ownedRows } from '../people/tables.js';

export interface Invitation {
  id: string;
  /** The address that it was sent to. */
  identity: string;
  level: string;
  /** A uid. */
  sender: string;
  created: Date;
  expires: Date;
}

const columns = 'id, identity, level, sender, created, expires';
const isOpenInGroup = 'resource = $1 AND group_row = $2 AND expires > now()';

/** Only the hash of its token is stored. Some expired invitations are deleted along the way. */
export async function addInvitation(
  db: Queryable,
  { group, row }: Roster,
  { identity, level, sender }: Pick<Invitation, 'identity' | 'level' | 'sender'>,
  seconds: number,
): Promise<{ token: string; invitation: Invitation }> {
  const token = secretText(32);
  const [invitation] = await db.query<Invitation>(
    `WITH expired AS (DELETE FROM crudwright_invitation WHERE id IN
       (SELECT id FROM crudwright_invitation WHERE expires < now() LIMIT 100 FOR UPDATE SKIP LOCKED))
     INSERT INTO crudwright_invitation (resource, group_row, id, hash, identity, level, sender, expires)
     VALUES ($1, $2, $3, $4, $5, $6, $7, now() + make_interval(secs => $8)) RETURNING ${columns}`,
    [group.resource.table, row, `x-${randomText(14)}`, digestOf(token), identity, level, sender, seconds],
  );
  return { token, invitation: invitation as Invitation };
}

export function listInvitations(db: Queryable, { group, row }: Roster): Promise<Invitation[]> {
  const sql = `SELECT ${columns} FROM crudwright_invitation WHERE ${isOpenInGroup} ORDER BY created, id`;
  return db.query(sql, [group.resource.table, row]);
}

/** The open invitation with this token, if it went to an address that the person has confirmed. */
export async function findInvitation(
  db: Queryable,
  token: string,
  uid: string,
): Promise<(Invitation & { resource: string; row: string }) | undefined> {
  const contact = contactTable.as('c');
  const confirmed = `SELECT lower(info) ${ownedRows(contact)} AND type = 'email' AND ${contact.status} = 'active'`;
  const [found] = await db.query<Invitation & { resource: string; row: string }>(
    `SELECT ${columns}, resource, group_row::text AS row FROM crudwright_invitation
     WHERE hash = $2 AND expires > now() AND identity IN (${confirmed})`,
    [uid, digestOf(token)],
  );
  return found;
}

/** Of concurrent callers, only one gets true. */
export async function removeInvitation(db: Queryable, { group, row }: Roster, id: string): Promise<boolean> {
  const sql = `DELETE FROM crudwright_invitation WHERE ${isOpenInGroup} AND id = $3 RETURNING id`;
  return (await db.query(sql, [group.resource.table, row, id])).length > 0;
}
