// Random rows, kept as plain objects and written to the service alike.
import { expectStatus } from '../../support/expect-status.js';
import { times } from './documents.js';
import { states } from './policies.js';

/** Few values, so that filters match. Those that get sorted have the same order in every collation. */
export const values = {
  name: ['ash', 'birch', 'cedar', 'redwood'],
  state: states,
  size: [1, 2, 3, 5, 8],
  note: ['Red Sail', 'blue ash', 'SHUT tight', 'old sail'],
};

export function collectionOf(rows, { name, parent }, parentKey) {
  if (!parent) return `/${name}s`;
  const above = rows.get(parent.to).find(({ id }) => id === parentKey);
  return `${collectionOf(rows, parent.to, parentKeyOf(parent.to, above))}/${parentKey}/${name}s`;
}

export const parentKeyOf = ({ parent }, row) => parent && row[parent.link.field];

export class Records {
  constructor(chance, resources, admin, owners) {
    Object.assign(this, { chance, resources, admin, owners });
    this.rows = new Map(resources.map((resource) => [resource, []]));
  }

  randomValue(resource, field, row) {
    const { chance } = this;
    if (field === 'uid') return chance.pick(this.owners);
    const link = resource.links.find((one) => one.field === field);
    if (!link) return field === 'name' || chance.maybe(0.85) ? chance.pick(values[field]) : undefined;
    // A parent in a tree is older than its child, so that there is no cycle.
    const keys = this.rows
      .get(link.target)
      .map(({ id }) => id)
      .filter((key) => link.kind !== 'tree' || key < row.id);
    if (link.isList) return [...new Set(times(chance.between(0, 4), () => chance.pick(keys)))];
    return link.kind === 'nested' || chance.maybe(0.85) ? chance.pick(keys) : undefined;
  }

  /** A change is `{ resource, before, after }`, without `before` to add a row and without `after` to delete one. */
  randomAddition(resource) {
    const after = { id: Infinity };
    for (const field of ['uid', ...Object.keys(values), ...resource.links.map((link) => link.field)])
      after[field] = this.randomValue(resource, field, after);
    return { kind: 'added record', resource, after };
  }

  randomChange() {
    const { chance } = this;
    const resource = chance.pick(this.resources);
    const before = chance.pick(this.rows.get(resource));
    const kind = chance.pick([
      'added record',
      'deleted record',
      'changed field',
      'changed link',
      'changed link',
    ]);
    if (kind === 'added record') return this.randomAddition(resource);
    if (kind === 'deleted record') return this.mayGo(resource, before) && { kind, resource, before };
    const movable = resource.links.filter((link) => link.kind !== 'nested').map(({ field }) => field);
    const field = chance.pick(kind === 'changed link' ? movable : ['uid', ...Object.keys(values)]);
    if (!field) return false;
    const after = { ...before, [field]: this.randomValue(resource, field, before) };
    return String(after[field]) !== String(before[field]) && { kind, resource, before, after };
  }

  /** A record that another refers to cannot be deleted. */
  mayGo(resource, row) {
    const refers = ({ isForward, to, link }) =>
      !isForward && this.rows.get(to).some((other) => [other[link.field]].flat().includes(row.id));
    return this.rows.get(resource).length > 1 && !resource.relations.some(refers);
  }

  /** The rows as they would be after the change. */
  rowsAfter({ resource, before, after }) {
    const rows = this.rows.get(resource);
    const changed = before ? rows.flatMap((row) => (row === before ? (after ?? []) : row)) : [...rows, after];
    return new Map(this.rows).set(resource, changed);
  }

  async apply(change) {
    const { resource, before, after } = change;
    const path = collectionOf(this.rows, resource, parentKeyOf(resource, before ?? after));
    const body = {
      ...after,
      id: undefined,
      ...(resource.parent && { [resource.parent.link.field]: undefined }),
    };
    const label = `${path} ${JSON.stringify({ before, after })}`;
    if (!before) after.id = (await expectStatus(201, this.admin.post(path, body), label)).id;
    else if (after) await expectStatus(200, this.admin.put(`${path}/${before.id}`, body), label);
    else await expectStatus(204, this.admin.delete(`${path}/${before.id}`), label);
    this.rows = this.rowsAfter(change);
  }
}
