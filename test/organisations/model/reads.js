// Reads, each with the reply that it should get.
import { base } from '../invoicing.js';
import { isLive, keyed, orgOf, parents, pathOf, resources, viewer } from './ledger.js';
import { groupOf } from './member-calls.js';
import { randomName, serials } from './record-calls.js';

const idsOf = (rows) => rows.map(({ id }) => id);
const query = (members) => `?${new URLSearchParams(members)}`;

/** The values that are set, of a row or of a record in a reply. */
export function setValues({ name, email, note, serial, customerId, referrerId, productId, tagIds }) {
  const values = Object.entries({ name, email, note, serial, customerId, referrerId, productId, tagIds });
  return Object.fromEntries(values.filter(([, value]) => value != null && value.length !== 0));
}
const shownOf = ({ id, values }) => ({ id, ...setValues(keyed(values)) });
const seenOf = (record) => ({ id: record.id, ...setValues(record) });

export function reads({ ledger, chance, memberships }, caller, aim) {
  const { pick, maybe } = chance;
  const nameOf = (row) => (row && ledger.mayRead(caller, row) ? row.values.name : null);
  const linesOf = (invoice) => ledger.childrenOf(invoice, 'line');

  function invoiceFilter() {
    const [name, serial] = [randomName(chance), pick(serials)];
    const [filter, holds] = pick([
      [{ 'customer.name': name }, ({ values }) => nameOf(values.customerId) === name],
      [{ 'referrer.name': name }, ({ values }) => nameOf(values.referrerId) === name],
      [{ $not: { 'referrer.name': name } }, ({ values }) => nameOf(values.referrerId) !== name],
      [{ 'tags.name': name }, ({ values }) => values.tagIds?.map(nameOf).includes(name)],
      [{ 'lines.serial': serial }, (row) => linesOf(row).some(({ values }) => values.serial === serial)],
      [{ 'org.name': name }, ({ parent }) => nameOf(parent) === name],
    ]);
    return { filter: JSON.stringify(filter), holds };
  }

  /** The admin's lists have built-in records too, and a shared person's those of another ledger. */
  const seesOnlyLedger = !caller.isAdmin && !caller.isShared;
  const acrossOrgs = (make) => () => seesOnlyLedger && make();

  /** The invoices of one organisation, or all that the caller has. */
  function invoiceList() {
    if (seesOnlyLedger && maybe()) return { path: '/invoices', rows: ledger.readable(caller, 'invoice') };
    const org = aim.row('org');
    const denial = ledger.denial(caller, org, viewer);
    return { path: `${pathOf(org)}/invoices`, rows: ledger.childrenOf(org, 'invoice'), denial };
  }

  function aggregate(resource, parameters, rows, valueOf) {
    const counts = new Map();
    for (const value of rows.map(valueOf)) counts.set(value, (counts.get(value) ?? 0) + 1);
    return {
      send: ['get', `${base}/aggregate/${resource}${query(parameters)}`],
      shows: counts,
      seen: ({ items }) => new Map(items.map((item) => [item[parameters.group], item.count])),
    };
  }

  return {
    'read a record'() {
      const row = aim.nested(pick(resources));
      return {
        send: ['get', pathOf(row)],
        denial: ledger.denial(caller, row, viewer),
        shows: shownOf(row),
        seen: seenOf,
      };
    },
    'list records'() {
      const resource = pick(Object.keys(parents));
      const parent = aim.nested(parents[resource]);
      return {
        send: ['get', `${pathOf(parent)}/${resource}s`],
        denial: ledger.denial(caller, parent, viewer),
        shows: ledger.childrenOf(parent, resource).map(shownOf),
        seen: (records) => records.map(seenOf),
      };
    },
    'list organisations': acrossOrgs(() => ({
      send: ['get', '/orgs'],
      shows: idsOf(ledger.readable(caller, 'org')),
      seen: idsOf,
    })),
    'filter through a relation'() {
      const [{ path, rows, denial }, { filter, holds }] = [invoiceList(), invoiceFilter()];
      return {
        send: ['get', path + query({ filter })],
        denial,
        shows: idsOf(rows.filter(holds)),
        seen: idsOf,
      };
    },
    'expand relations'() {
      const { path, rows, denial } = invoiceList();
      const name = (record) => record?.name ?? null;
      return {
        send: ['get', path + query({ expand: 'customer,referrer,tags,lines.product' })],
        denial,
        shows: rows.map((row) => ({
          id: row.id,
          names: [row.values.customerId, row.values.referrerId, ...(row.values.tagIds ?? [])].map(nameOf),
          lines: linesOf(row).map(({ id, values }) => [id, nameOf(values.productId)]),
        })),
        seen: (records) =>
          records.map(({ id, customer, referrer, tags, lines }) => ({
            id,
            names: [customer, referrer, ...tags].map(name),
            lines: lines.map((line) => [line.id, name(line.product)]),
          })),
      };
    },
    'count records': acrossOrgs(() => {
      const [resource, group] = pick([
        ['customer', 'orgId'],
        ['invoice', 'orgId'],
        ['line', 'invoice.orgId'],
      ]);
      return aggregate(resource, { group }, ledger.readable(caller, resource), (row) => orgOf(row).id);
    }),
    'count through a relation': acrossOrgs(() => {
      const { filter, holds } = invoiceFilter();
      const rows = ledger.readable(caller, 'invoice').filter(holds);
      return aggregate('invoice', { group: 'referrer.name', filter }, rows, ({ values }) =>
        nameOf(values.referrerId),
      );
    }),
    'list the trashcan': acrossOrgs(() => {
      const rows = [...ledger.rows, ...memberships].filter((row) => ledger.isInTrashcanOf(caller, row));
      const ids = rows.map(({ resource, id }) => `${resource}-${id}`);
      return {
        send: ['get', `${base}/trashcan`],
        shows: [ids.length, ids.sort()],
        seen: ({ count, items }) => [count, idsOf(items).sort()],
      };
    }),
    'list members'() {
      const org = aim.row('org');
      return {
        send: ['get', `${groupOf(org)}/member`],
        denial: ledger.denial(caller, org, viewer),
        shows: org.members,
        seen: ({ items }) => new Map(items.map(({ uid, level }) => [uid, level])),
      };
    },
    'list invitations'() {
      const org = aim.row('org');
      return (
        !caller.isAdmin && {
          send: ['get', `${groupOf(org)}/invitation`],
          denial: ledger.denialToManage(caller, org),
          shows: idsOf(ledger.invitations.filter((one) => isLive(one) && one.org === org)).sort(),
          seen: ({ items }) => idsOf(items).sort(),
        }
      );
    },
    'list keys': acrossOrgs(() => {
      const keys = ledger.keys.filter(
        (key) => isLive(key) && (caller.isAdmin || !ledger.denialToManage(caller, key.org)),
      );
      return {
        send: ['get', `${base}/apikey`],
        denial: caller.key && 403,
        shows: [keys.length, idsOf(keys).sort()],
        seen: ({ count, items }) => [count, idsOf(items).sort()],
      };
    }),
  };
}
