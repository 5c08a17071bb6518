// Writes of organisations and their records, each with the outcome that it should have.
import { base } from '../invoicing.js';
import {
  accountant,
  hasManager,
  withLevel,
  isLive,
  keyed,
  manager,
  orgOf,
  parents,
  pathOf,
  referencesIn,
  viewer,
} from './ledger.js';

const names = ['Ash', 'Birch', 'Cedar'];
const emails = ['a@example.com', 'A@example.com', 'b@example.com', 'c@example.com', 'd@example.com'];
export const serials = ['s', 'S', 'T', 'U', 'V'];
export const randomName = ({ pick }) => pick(names);

export function recordCalls({ ledger, chance, people, through, keepsOrgs }, caller, aim) {
  const { pick, maybe } = chance;
  const name = () => ({ name: randomName(chance) });
  const sometimes = (field, make, likelihood = 0.5) => {
    const value = maybe(likelihood) ? make() : undefined;
    return value === undefined ? {} : { [field]: value };
  };

  function valuesOf(resource, org) {
    const tagIds = () => {
      const own = ledger.childrenOf(org, 'tag').filter(() => maybe(0.3));
      return [...new Set([...own, aim.target('tag', org)])].filter((tag) => tag && maybe(0.8));
    };
    if (resource === 'customer') return { ...name(), ...sometimes('email', () => pick(emails), 0.7) };
    if (resource === 'invoice')
      return {
        note: randomName(chance),
        ...sometimes('customerId', () => aim.target('customer', org)),
        ...sometimes('referrerId', () => aim.target('customer', org, { isBound: false }), 0.25),
        ...sometimes('tagIds', tagIds, 0.4),
      };
    if (resource !== 'line') return name();
    return {
      ...sometimes('serial', () => pick(serials), 0.7),
      ...sometimes('productId', () => (maybe(0.2) ? null : aim.target('product', org))),
      ...sometimes('tagIds', tagIds, 0.4),
    };
  }

  function faultsOfReferences(sent, org, stored = {}) {
    const references = referencesIn(sent).filter(({ field, target }) => stored[field] !== target);
    const has = (test) => references.some(test) && 400;
    const isForeign = ({ target, isFree }) =>
      !isFree && ledger.mayRead(caller, target) && orgOf(target) !== org;
    return {
      'an unreadable target': has(({ target }) => !ledger.mayRead(caller, target)),
      'a foreign target': has((one) => isForeign(one) && one.field !== 'tagIds'),
      'a foreign link': has((one) => isForeign(one) && one.field === 'tagIds'),
    };
  }

  const crosses = (values, org) =>
    referencesIn(values).some(({ target, isFree }) => !isFree && orgOf(target) !== org);

  const create = (resource) => () => {
    const parent = aim.nested(parents[resource]);
    const org = orgOf(parent);
    const values = valuesOf(resource, org);
    return {
      send: ['post', `${pathOf(parent)}/${resource}s`, keyed(values)],
      denial: ledger.denial(caller, parent, accountant),
      faults: { ...faultsOfReferences(values, org), ...ledger.faultsOfPlacing([{ resource, values }], org) },
      apply: ({ id }) => ledger.add(resource, id, parent, values),
    };
  };

  const update = (resource) => () => {
    const row = aim.nested(resource);
    const org = orgOf(row);
    const sent = valuesOf(resource, org);
    const values = { ...row.values, ...sent };
    return {
      send: ['patch', pathOf(row), keyed(sent)],
      denial: ledger.denial(caller, row, accountant),
      faults: {
        ...faultsOfReferences(sent, org, row.values),
        ...ledger.faultsOfPlacing([{ resource, values }], org, [row]),
      },
      apply: () => (row.values = values),
    };
  };

  const remove = (choices) => () => {
    const row = aim.nested(pick(choices));
    const force = maybe(0.2) && !(keepsOrgs && !row.parent);
    return {
      send: ['delete', `${pathOf(row)}?force=${force}`],
      denial: ledger.denial(caller, row, row.parent ? accountant : manager),
      faults: { 'a record in use': ledger.isReferredTo(row) && 409 },
      apply: () => (force ? ledger.purge(row) : ledger.trash(row)),
    };
  };

  const inTrashcan = (choices, make) => () => {
    const trashed = ledger.rows.filter((row) => choices.includes(row.resource) && row.state === 'trashed');
    if (trashed.length === 0) return undefined;
    const own = trashed.filter((row) => ledger.isInTrashcanOf(caller, row));
    const row = maybe(0.9) ? aim.mostly(own, trashed) : aim.row(pick(choices));
    return {
      denial: ledger.isInTrashcanOf(caller, row) ? undefined : 404,
      ...make(row, `${base}/trashcan/${row.resource}-${row.id}`),
    };
  };

  function restore(root, path) {
    const rows = ledger.trashedWith(root);
    const org = orgOf(root);
    const isLost = ({ target }) => !isLive(target) && !rows.includes(target);
    const isHidden = ({ target }) => isLive(target) && !ledger.mayRead(caller, target);
    return {
      // Whether the caller must also be able to read what its children refer to is left open.
      tolerated: rows.some(({ values }) => referencesIn(values).some(isHidden)) && 409,
      send: ['put', path, { status: 'active' }],
      faults: {
        ...ledger.faultsOfPlacing(rows, org),
        'an unreadable target': referencesIn(root.values).some(isHidden) && 409,
        'a lost parent': root.parent && !isLive(root.parent) && [400, 409],
        'a lost target': rows.some(({ values }) => referencesIn(values).some(isLost)) && [400, 409],
        'a target left behind': rows.some(({ values }) => crosses(values, org)) && [400, 409],
      },
      apply() {
        for (const row of rows) row.state = 'live';
        if (!hasManager(org.members)) ledger.setMembers(org, withLevel(org.members, caller.uid, manager));
      },
    };
  }
  const purge = (row, path) => ({ send: ['delete', path], apply: () => ledger.purge(row) });

  function move() {
    const row = aim.row('invoice');
    const elsewhere = ledger.readable(caller, 'org').filter((org) => org !== row.parent);
    const org = (maybe(0.8) && pick(elsewhere)) || aim.row('org');
    // To let go of what would cross, in the same call.
    const sent = {
      ...sometimes('tagIds', () => [], 0.7),
      ...sometimes('customerId', () => aim.target('customer', org), row.values.customerId ? 0.7 : 0.1),
    };
    const values = { ...row.values, ...sent };
    const lines = ledger.childrenOf(row, 'line');
    const there = ledger.denial(caller, org, accountant);
    return {
      send: ['patch', `/invoices/${row.id}`, { ...keyed(sent), orgId: org.id }],
      denial: ledger.denial(caller, row, accountant),
      faults: {
        'a closed destination': there && (there === 404 ? 400 : 403),
        ...faultsOfReferences(sent, org),
        'a reference that would cross': crosses(values, org) && 400,
        "a child's reference that would cross": lines.some((line) => crosses(line.values, org)) && 400,
        ...(there !== 404 && ledger.faultsOfPlacing([row, ...lines], org)),
      },
      apply: () => Object.assign(row, { parent: org, values }),
    };
  }

  function found() {
    const values = name();
    const others = through ? [] : people.filter(({ uid }) => uid !== caller.uid && maybe(0.3));
    const members = others.map(({ uid }) => uid);
    return {
      send: ['post', '/orgs', { ...values, ...(members.length > 0 && { members }) }],
      denial: caller.key && 403,
      apply({ id }) {
        const org = ledger.add('org', id, undefined, values);
        org.members = new Map([[caller.uid, manager], ...members.map((uid) => [uid, viewer])]);
      },
    };
  }

  const records = Object.keys(parents);
  return {
    'found an organisation': () => !keepsOrgs && !caller.isAdmin && found(),
    'rename an organisation': update('org'),
    'delete an organisation': remove(['org']),
    'restore an organisation': inTrashcan(['org'], restore),
    'purge an organisation': () => !keepsOrgs && inTrashcan(['org'], purge)(),
    ...Object.fromEntries(records.map((resource) => [`create ${resource}`, create(resource)])),
    ...Object.fromEntries(
      ['customer', 'invoice', 'line'].map((resource) => [`update ${resource}`, update(resource)]),
    ),
    'move an invoice': move,
    'delete a record': remove([...records, 'line']),
    'restore a record': inTrashcan(records, restore),
    'purge a record': inTrashcan(records, purge),
  };
}
