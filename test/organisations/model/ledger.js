// What the service should hold, and who may do what with it, worked out in plain lists.
import { levels } from '../invoicing.js';

export const [viewer, accountant, manager] = levels;
export const rankOf = (level) => levels.indexOf(level);
export const isLive = (row) => row.state === 'live';
export const orgOf = (row) => (row.parent ? orgOf(row.parent) : row);
export const parents = { customer: 'org', product: 'org', tag: 'org', invoice: 'org', line: 'invoice' };
export const resources = ['org', ...Object.keys(parents)];
export const targets = {
  customerId: 'customer',
  referrerId: 'customer',
  productId: 'product',
  tagIds: 'tag',
};
export const quotas = { customer: 3, line: 3 };

export const pathOf = (row) => `${row.parent ? pathOf(row.parent) : ''}/${row.resource}s/${row.id}`;

/** The references among these values. A referrer is free to be in another organisation. */
export const referencesIn = (values) =>
  Object.keys(targets).flatMap((field) =>
    [values[field] ?? []].flat().map((target) => ({ field, target, isFree: field === 'referrerId' })),
  );

/** Values as they are sent and shown, with keys in place of rows. */
export function keyed(values) {
  const keyOf = (value) => (Array.isArray(value) ? value.map(keyOf) : (value?.id ?? value));
  return Object.fromEntries(Object.entries(values).map(([field, value]) => [field, keyOf(value)]));
}

const uniqueValueOf = ({ email, serial }) => email?.toLowerCase() ?? serial;

/**
 * A row is `{ resource, id, parent, values, state }`, and its state is `live`, `trashed` or `gone`. An organisation
 * also has `members`, a map of uids to levels. A caller is `{ uid }`, `{ uid, isAdmin }` or `{ key }`.
 */
export class Ledger {
  rows = [];
  keys = [];
  invitations = [];

  add(resource, id, parent, values) {
    const row = { resource, id, parent, values, state: 'live' };
    this.rows.push(row);
    return row;
  }

  all = (resource) => this.rows.filter((row) => row.resource === resource);
  live = (resource) => this.all(resource).filter(isLive);
  childrenOf = (parent, resource) => this.live(resource).filter((row) => row.parent === parent);

  /** The row and all that is nested in it. */
  treeOf = (root) => [root, ...this.rows.filter((row) => row.parent === root).flatMap(this.treeOf)];

  isLoggedIn = ({ key }) => !key || (isLive(key) && isLive(key.org));

  rankIn({ uid, key, isAdmin }, org) {
    if (org.state === 'gone') return -1;
    if (isAdmin) return rankOf(manager);
    return key ? (key.org === org ? rankOf(key.level) : -1) : rankOf(org.members.get(uid));
  }

  mayRead = (caller, row) => isLive(row) && this.rankIn(caller, orgOf(row)) >= 0;
  readable = (caller, resource) => this.all(resource).filter((row) => this.mayRead(caller, row));

  /** The status for a caller who lacks this level at the row. */
  denial(caller, row, level) {
    if (!this.mayRead(caller, row)) return 404;
    return this.rankIn(caller, orgOf(row)) < rankOf(level) ? 403 : undefined;
  }

  /** The same for what takes a person who manages the organisation. */
  denialToManage(caller, org, { admins = false } = {}) {
    const isRuledOut = caller.key || (caller.isAdmin && !admins);
    return this.denial(caller, org, manager) ?? (isRuledOut ? 403 : undefined);
  }

  isInTrashcanOf(caller, row) {
    if (row.state !== 'trashed') return false;
    if (row.parent && !isLive(row.parent)) return Boolean(caller.isAdmin) && (row.trashedWith ?? row) === row;
    return this.rankIn(caller, orgOf(row)) >= rankOf(row.parent ? accountant : manager);
  }

  isReferredTo(root) {
    const tree = this.treeOf(root);
    return this.rows.some(
      (row) =>
        isLive(row) &&
        !tree.includes(row) &&
        referencesIn(row.values).some(({ target }) => tree.includes(target)),
    );
  }

  /** What speaks against these rows being live in `org`, beside the ones there that they do not replace. */
  faultsOfPlacing(rows, org, replaced = rows) {
    const others = this.treeOf(org).filter((row) => isLive(row) && !replaced.includes(row));
    const count = (list, resource) => list.filter((row) => row.resource === resource).length;
    const isTaken = ({ resource, values }) =>
      uniqueValueOf(values) &&
      others.some((row) => row.resource === resource && uniqueValueOf(row.values) === uniqueValueOf(values));
    const isFull = ([resource, most]) => count([...rows, ...others], resource) > most;
    return {
      'a taken value': rows.some(isTaken) && 409,
      'a full quota': Object.entries(quotas).some(isFull) && 403,
    };
  }

  trash(root) {
    for (const row of this.treeOf(root).filter(isLive))
      Object.assign(row, { state: 'trashed', trashedWith: root });
  }

  trashedWith = (root) =>
    this.treeOf(root).filter((row) => row.state === 'trashed' && row.trashedWith === root);

  purge(root) {
    const tree = this.treeOf(root);
    for (const row of [...tree, ...this.keys.filter(({ org }) => org === root)]) row.state = 'gone';
    this.rows = this.rows.filter((row) => !tree.includes(row));
  }

  setMembers(org, members) {
    org.members = members;
    for (const invitation of this.invitations)
      if (invitation.org === org && members.get(invitation.sender) !== manager) invitation.state = 'gone';
  }
}

export const hasManager = (members) => [...members.values()].includes(manager);

/** The members with this person at that level or, without one, taken out. */
export function withLevel(members, uid, level) {
  const changed = new Map(members);
  if (level) changed.set(uid, level);
  else changed.delete(uid);
  return changed;
}
