// A record as a reply shows it, by docs/relations.md and docs/queries.md.
const depthMax = 4;

/** A count or sum over the related records that the caller may read. */
export function totalOf(sight, { relation, field }, row) {
  const related = sight.follow(relation, row);
  if (!field) return related.length;
  return related.reduce((sum, other) => sum + (sight.fieldsOf(relation.to, other)[field] ?? 0), 0);
}

/** The paths that go on through the relation, from there. */
const below = (paths, relation) =>
  paths?.filter(({ hops }) => hops[0] === relation).map((path) => ({ ...path, hops: path.hops.slice(1) }));

const isAsked = (fields, name) =>
  !fields || fields.some(({ hops, field }) => (hops[0]?.name ?? field) === name);

/** A hidden key hides its relation. */
const isHidden = (sight, { isForward, from, link }, row) => isForward && !sight.shows(from, row, link.field);

function relatedOf(sight, relation, row, { expand, fields, via }) {
  // To expand a member that the document shows does not widen it.
  const cut = relation.shown === 'whole' ? undefined : relation.shown;
  const isRepeated =
    via.includes(relation) && relation.link.kind !== 'tree' && expand.length === 0 && !fields;
  const isEnd = isRepeated || via.length >= depthMax;
  const records = (isEnd ? [] : sight.follow(relation, row)).map((other) =>
    recordOf(sight, relation.to, other, { cut, expand, fields, via: [...via, relation] }),
  );
  if (relation.many) return isEnd ? undefined : records;
  if (records.length > 0) return records[0];
  const key = row[relation.link.field];
  const isKeyEnough = !cut || cut.required.every((name) => name === 'id');
  if (key !== undefined && isKeyEnough && isAsked(fields, 'id')) return { id: key };
  return !cut || cut.isNullable ? null : undefined;
}

export function recordOf(sight, resource, row, { cut, expand = [], fields, via = [] }) {
  const record = sight.fieldsOf(resource, row);
  for (const total of resource.totals)
    if (!isHidden(sight, total.relation, row)) record[total.name] = totalOf(sight, total, row);
  const reply = Object.fromEntries(
    Object.entries(record).filter(([name]) => isAsked(fields, name) && (!cut || cut.fields.includes(name))),
  );
  for (const relation of resource.relations) {
    const inner = { expand: below(expand, relation), fields: below(fields, relation), via };
    if (inner.fields?.length === 0) inner.fields = undefined;
    const isShown = (relation.shown && !cut) || inner.expand.length > 0 || inner.fields;
    if (!isShown || !isAsked(fields, relation.name) || isHidden(sight, relation, row)) continue;
    reply[relation.name] = relatedOf(sight, relation, row, inner);
    if (reply[relation.name] === undefined) delete reply[relation.name];
  }
  return reply;
}
