// What the documents promise about accounts, keys and groups, worked out plainly from the stored rows.
import assert from 'node:assert/strict';
import { isDeepStrictEqual } from 'node:util';

const builtin = ['account', 'person', 'contact', 'apikey', 'list'];
export const resources = [...builtin, 'project', 'task', 'note'];
export const pathOf = (resource) => (builtin.includes(resource) ? `/api/v1/${resource}` : `/${resource}s`);

const levels = { invitee: 1, member: 2, manager: 3 };

/** Every row of every resource, the trashcan included, and who is in which list. */
export async function snapshot(database) {
  const tables = {
    ...Object.fromEntries(
      resources.map((name) => [name, builtin.includes(name) ? `crudwright_${name}` : name]),
    ),
    membership: 'crudwright_membership',
  };
  const selects = Object.entries(tables).map(
    ([name, table]) =>
      `(SELECT coalesce(jsonb_agg(to_jsonb(r) - 'last_used' - 'last_login' ORDER BY to_jsonb(r) -> '_row', to_jsonb(r)), '[]') FROM ${table} r) AS ${name}`,
  );
  return (await database.query(`SELECT ${selects.join(', ')}`))[0];
}

const live = (rows) => rows.filter((row) => row._live);

/** Who a credential is in this state: `{ uid, isAdmin, scopes }`, or nobody. */
export function callerOf(state, { uid, keyId, isForeign, unfinished }) {
  const account = live(state.account).find((row) => row._uid === uid);
  const key = live(state.apikey).find(({ id }) => id === keyId);
  if (!account || unfinished || (keyId && !key) || (account.is_admin && isForeign)) return { scopes: [] };
  return { uid, isAdmin: account.is_admin, scopes: key?.scopes ?? ['full'] };
}

export function hasScope({ scopes }, scope) {
  const [resource, use] = scope.split(':');
  const enough = use === 'read' ? ['readonly', `${resource}:write`] : [];
  return ['full', scope, ...enough].some((one) => scopes.includes(one));
}

export function mayRead(state, caller, resource, row) {
  const { uid, isAdmin } = caller;
  if (!uid || isAdmin) return isAdmin === true;
  const levelIn = (list) =>
    state.membership.find((one) => one.live && one.uid === uid && one.group_key === list)?.level ?? 0;
  const isOwn = row._uid === uid;
  switch (resource) {
    case 'list':
      return isOwn || levelIn(row.id) > 0;
    case 'project':
      return isOwn || levelIn(row.list_id) >= levels.member || levelIn(row.list_id) >= levels[row._privacy];
    case 'note':
      return isOwn || row._privacy === 'public' || levelIn(row.list_id) >= levels[row._privacy];
    case 'task': {
      const project = state.project.find(({ id }) => id === row.project_id);
      if (!project) return isOwn;
      return (
        mayRead(state, caller, 'project', project) && (isOwn || levelIn(project.list_id) >= levels.member)
      );
    }
    default:
      return isOwn;
  }
}

/** A list shows exactly the records that the caller may read, and a lookup only what they may read too. */
export function checkList(state, caller, resource, reply) {
  if (!hasScope(caller, `${resource}:read`)) return assert.ok([401, 403].includes(reply.status), reply.text);
  assert.equal(reply.status, 200, reply.text);
  const allowed = live(state[resource]).filter((row) => mayRead(state, caller, resource, row));
  const ids = (rows) => rows.map(({ id }) => id).sort();
  assert.deepEqual(ids(reply.body.items), ids(allowed), `the list of ${resource}`);
  for (const { project_id, project_title } of reply.body.items) {
    if (project_title === undefined) continue;
    const project = live(state.project).find(({ id }) => id === project_id);
    assert.ok(hasScope(caller, 'project:read') && mayRead(state, caller, 'project', project), 'a lookup');
  }
}

export function checkTrashcan(state, caller, { body }) {
  for (const { id, resource } of body.items ?? []) {
    const row = state[resource].find((one) => !one._live && id === `${resource}-${one.id}`);
    assert.ok(
      hasScope(caller, 'trashcan:read') && hasScope(caller, `${resource}:read`),
      `the scopes for ${id}`,
    );
    assert.ok(mayRead(state, caller, resource, row), `the deleted ${id}`);
  }
}

/** `proofs` holds `<uid> <address>` for each token that was redeemed and each address that an admin vouched for. */
export function checkAddresses(state, proofs) {
  for (const { _uid, info } of state.contact.filter(({ _status }) => _status === 'active'))
    assert.ok(proofs.has(`${_uid} ${info}`), `${info} is confirmed without its token`);
  for (const { id, identity } of state.person.filter(({ identity }) => identity))
    assert.ok(
      proofs.has(`${id} ${identity}`) || proofs.has(`${id} was given ${identity}`),
      `resets go to ${identity}`,
    );
}

/** What a write of one resource may take along. */
const dependants = {
  account: ['person', 'contact'],
  person: ['contact'],
  project: ['task'],
};

/** A credential that is not a session or a `full` key has changed only what its scopes name. */
export function checkScopes(before, after, caller) {
  if (hasScope(caller, 'full')) return;
  const changed = (name) => [
    ...before[name].filter((row) => !after[name].some((other) => isDeepStrictEqual(row, other))),
    ...after[name].filter((row) => !before[name].some((other) => isDeepStrictEqual(row, other))),
  ];
  const writable = resources.filter((name) => hasScope(caller, `${name}:write`));
  const allowed = writable.flatMap((name) => [name, ...(dependants[name] ?? [])]);
  // Anyone may leave a note, which is then nobody's.
  const owned = (name) => changed(name).filter(({ _uid }) => name !== 'note' || _uid !== null || caller.uid);
  for (const name of resources.filter((one) => !allowed.includes(one)))
    assert.deepEqual(owned(name), [], `${name} was written with the scopes ${caller.scopes}`);
  if (!allowed.includes('list')) assert.deepEqual(changed('membership'), []);

  for (const { scopes } of changed('apikey'))
    assert.ok(
      scopes.every((scope) => hasScope(caller, scope)),
      `a key with ${scopes} was written`,
    );
  for (const { id, identity } of after.person)
    assert.equal(identity, before.person.find((row) => row.id === id)?.identity, 'an identity was moved');
  const admins = (state) =>
    live(state.account)
      .filter((row) => row.is_admin)
      .map(({ id }) => id);
  assert.ok(
    admins(after).every((id) => admins(before).includes(id)),
    'an admin was made',
  );
}
