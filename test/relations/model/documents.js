// Random resources with random relations between them, and the OpenAPI document that has them.
import { ref, text } from '../../engine/shop.js';
import { documentWith, id, integer, listOf, object, pathsOf, readOnly } from '../market.js';

export const scalars = { name: text, state: text, size: integer, note: text };
const names = ['shop', 'maker', 'crate', 'kite', 'reel'];
const title = (name) => name[0].toUpperCase() + name.slice(1);

export const some = (chance, choices, likelihood) => choices.filter(() => chance.maybe(likelihood));
export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

/** Deals every choice once before it repeats one, so that few documents have every kind of relation. */
function dealer(chance, choices) {
  let left = [];
  return () => {
    if (left.length === 0) left = [...choices];
    return left.splice(chance.between(0, left.length - 1), 1)[0];
  };
}

/** A part of the target's fields, as a member shows them. */
const randomCut = (chance) => ({
  fields: ['id', 'name', ...some(chance, ['state', 'size'], 0.5)],
  required: ['id'],
});

/**
 * Gives `holder` a field with the key, or keys, of `target`, and both a relation to the other. A relation that the
 * document shows has `shown`: a cut, or 'whole' for the target's own schema.
 */
function addLink(chance, kind, holder, target) {
  const isList = kind === 'keys' || kind === 'records';
  const name = kind === 'tree' ? 'parent' : isList ? `${target.name}s` : target.name;
  const field = { keys: `${target.name}Ids`, records: name, object: name }[kind] ?? `${name}Id`;
  const link = { kind, holder, target, field, isList };
  const forward = { link, name, from: holder, to: target, many: isList, isForward: true };
  const backward = { link, name: `${holder.name}s`, from: target, to: holder, many: true, isForward: false };
  Object.assign(forward, { inverse: backward });
  Object.assign(backward, { inverse: forward });

  if (kind === 'nested') holder.parent = forward;
  if (kind === 'records') forward.shown = randomCut(chance);
  if (kind === 'object') {
    const required = chance.pick([['id'], ['id', 'name'], ['id', 'name']]);
    forward.shown = { ...randomCut(chance), required, isNullable: chance.maybe() };
  }
  if (kind === 'tree') backward.name = 'children';
  if (kind === 'tree' || chance.maybe(0.6))
    backward.shown = !isList && kind !== 'tree' && chance.maybe(0.4) ? 'whole' : randomCut(chance);
  holder.links.push(link);
  holder.relations.push(forward);
  target.relations.push(backward);

  for (const relation of [forward, backward].filter(({ many }) => many)) {
    const { totals } = relation.from;
    if (chance.maybe()) totals.push({ name: `${relation.name}Count`, relation });
    if (chance.maybe(0.4)) totals.push({ name: `${relation.name}Weight`, relation, field: 'size' });
  }
}

/** A resource refers only to itself and to earlier ones, so records can be made in this order. */
export function randomResources(chance) {
  const resources = names
    .slice(0, chance.between(4, 5))
    .map((name) => ({ name, links: [], relations: [], totals: [] }));
  const nextKind = dealer(chance, ['key', 'object', 'object', 'nested', 'keys', 'records']);
  for (const [index, holder] of resources.entries()) {
    for (const target of resources.slice(0, index)) {
      if (target !== resources[index - 1] && chance.maybe(0.3)) continue;
      const kind = nextKind();
      addLink(chance, kind === 'nested' && holder.parent ? 'key' : kind, holder, target);
    }
  }
  const tree = chance.pick(resources.filter(({ parent }) => !parent));
  addLink(chance, 'tree', tree, tree);
  return resources;
}

function memberOf({ link, to, many, isForward, shown }) {
  const fields = { id: integer, ...scalars };
  const record =
    shown === 'whole'
      ? ref(title(to.name))
      : object(Object.fromEntries(shown.fields.map((name) => [name, fields[name]])), shown.required);
  if (!many) return shown.isNullable ? { ...record, type: ['object', 'null'] } : record;
  if (isForward) return listOf(record);
  return readOnly(listOf(record, { 'x-crud-inverse': `${to.name}.${link.field}` }));
}

function schemasOf({ name, links, relations, totals }) {
  const sent = { ...scalars, uid: { ...text, 'x-crud-role': 'owner' } };
  const shown = { id, ...sent };
  for (const { kind, field, isList } of links) {
    shown[field] = isList ? listOf(integer) : integer;
    if (kind !== 'nested') sent[field] = shown[field];
  }
  for (const relation of relations.filter((one) => one.shown)) shown[relation.name] = memberOf(relation);
  for (const { name: total, relation, field } of totals) {
    const keyword = field ? { 'x-crud-sum': `${relation.name}.${field}` } : { 'x-crud-count': relation.name };
    shown[total] = readOnly({ ...integer, ...keyword });
  }
  return { [title(name)]: object(shown, ['id']), [`New${title(name)}`]: object(sent) };
}

const templateOf = ({ name, parent }) =>
  `${parent ? `${templateOf(parent.to)}/{${parent.link.field}}` : ''}/${name}s`;

export function documentOf(resources) {
  const paths = resources.map((resource) => {
    const shown = title(resource.name);
    return pathsOf(templateOf(resource), shown, { sent: `New${shown}`, only: 'list post get put delete' });
  });
  return documentWith(Object.assign({}, ...paths), Object.assign({}, ...resources.map(schemasOf)));
}
