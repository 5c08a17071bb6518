// What one caller may see of the rows, by docs/policy.md and docs/relations.md.
import { scalars } from './documents.js';

export class Sight {
  /** `rows` and `rules` are maps by resource. `caller.scopes` is set for an API key. */
  constructor(rows, rules, caller, note = () => {}) {
    Object.assign(this, { rows, rules, caller, note });
  }

  find(resource, key) {
    return this.rows.get(resource).find(({ id }) => id === key);
  }

  /** A parent's scope covers its nested children. */
  hasScope(resource) {
    const { scopes } = this.caller;
    return (
      !scopes || scopes.includes(resource.name) || (!!resource.parent && this.hasScope(resource.parent.to))
    );
  }

  /** The caller's rules that give the action. `r` implies `l`. */
  rulesFor(resource, action) {
    return this.rules
      .get(resource)
      .filter(
        ({ role, actions }) => this.caller.roles.includes(role) && (action === 'l' || actions.includes('r')),
      );
  }

  rulesOn(resource, row, action) {
    return this.rulesFor(resource, action).filter(
      ({ isOwn, states }) =>
        (!isOwn || row.uid === this.caller.uid) && (!states || states.includes(row.state)),
    );
  }

  /** By the policy alone, since ancestors need no scope. */
  allows(resource, row, action) {
    if (!row || this.rulesOn(resource, row, action).length === 0) return false;
    const { parent } = resource;
    return !parent || this.allows(parent.to, this.find(parent.to, row[parent.link.field]), 'r');
  }

  may(resource, row, action) {
    return this.hasScope(resource) && this.allows(resource, row, action);
  }

  /** Rules add up, so a field shows if any rule on the record shows it. */
  shows(resource, row, field) {
    return this.rulesOn(resource, row, 'l').some(({ hidden }) => !hidden.includes(field));
  }

  /** Whether the caller relies on a rule that hides the field: no other rule shows it on all the same records. */
  hidesAnywhere(resource, field) {
    const rules = this.rulesFor(resource, 'l');
    const hides = ({ hidden }) => hidden.includes(field);
    const covers = (wide, narrow) =>
      (!wide.isOwn || narrow.isOwn) &&
      (!wide.states || narrow.states?.every((one) => wide.states.includes(one)));
    return rules.some((rule) => hides(rule) && !rules.some((other) => !hides(other) && covers(other, rule)));
  }

  /** The records that the relation leads to from `row`, as far as the caller may know. */
  follow({ link, from, to, isForward }, row) {
    const keysOf = (holder) => [holder[link.field] ?? []].flat();
    if (isForward && !this.shows(from, row, link.field)) return [];
    const linked = isForward
      ? keysOf(row).map((key) => this.find(to, key))
      : this.rows.get(to).filter((other) => keysOf(other).includes(row.id));
    const readable = linked.filter((other) => this.may(to, other, isForward ? 'r' : 'l'));
    const known = readable.filter((other) => isForward || this.shows(to, other, link.field));
    if (readable.length < linked.length) this.note('unreadable related record');
    if (known.length < readable.length) this.note('hidden key of a child');
    if (known.length > 0) this.note('readable related record');
    return known;
  }

  /** The stored fields that the caller may see. A foreign key is one of them, unless no reply would show it. */
  fieldsOf(resource, row) {
    const values = { id: row.id, uid: row.uid };
    for (const field of Object.keys(scalars)) values[field] = row[field];
    for (const relation of resource.relations.filter(({ isForward }) => isForward)) {
      const { field, isList } = relation.link;
      const readable = this.follow(relation, row).map(({ id }) => id);
      const isKeyShown = !relation.shown || relation.shown.required.length === 1;
      values[field] = isList ? readable : isKeyShown ? row[field] : readable[0];
    }
    return Object.fromEntries(
      Object.entries(values).filter(
        ([field, value]) => value !== undefined && this.shows(resource, row, field),
      ),
    );
  }

  /** All that the caller may know, as text. Two databases with the same text must give the same replies. */
  knowledge() {
    const resources = [...this.rows.keys()];
    const isAbove = (resource, { parent }) =>
      !!parent && (parent.to === resource || isAbove(resource, parent.to));
    const known = (resource, row) => {
      const isReadable = this.allows(resource, row, 'r');
      if (this.may(resource, row, 'l')) {
        const keysShown = resource.links.map(({ field }) => this.shows(resource, row, field));
        // A link to a record that may only be listed shows from that record's side.
        const related = resource.relations.map((one) => this.follow(one, row).map(({ id }) => id));
        return [[isReadable, keysShown, related, this.fieldsOf(resource, row)]];
      }
      // A nested route tells a key whether its owner may read the parent.
      const isOnPath = resources.some((other) => this.hasScope(other) && isAbove(resource, other));
      return isReadable && isOnPath ? [row.id] : [];
    };
    return JSON.stringify(resources.map((one) => this.rows.get(one).flatMap((row) => known(one, row))));
  }
}
