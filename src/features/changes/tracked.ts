import type { Field, Operation, Resource, Schema } from '../../document/model/model.js';
import { innerMembers } from '../../document/model/schemas.js';
import { withVariants } from '../../document/model/variants.js';
import { storedName } from '../../sql/table.js';
import { nearest } from '../../support/nearest.js';
import { SetupError } from '../../support/setup-error.js';
import type { Needs } from '../feature.js';

/** The resources whose writes are recorded, by name. */
export type Tracked = ReadonlyMap<string, Resource>;

export function trackedResources({ own, settings, config }: Needs<'own' | 'settings' | 'config'>): Tracked {
  const wanted = settings.track_changes;
  const all = new Map(own.resources.map((resource) => [resource.name, resource]));
  if (typeof wanted === 'boolean') return wanted ? all : new Map();
  const unknown = wanted.find((name) => !all.has(name));
  if (unknown === undefined) return new Map([...all].filter(([name]) => wanted.includes(name)));
  throw new SetupError(`track_changes lists "${unknown}", which is no resource of the document.`, {
    place: config.placeOf('track_changes'),
    fix: all.size > 0 ? `did you mean "${nearest(unknown, all.keys())}"?` : 'remove it',
  });
}

/** The fields whose values are never recorded. One with a write-only member, in any schema or variant, is left out whole. */
export function secretFields(resource: Resource, operations: readonly Operation[]): Set<Field> {
  const { fields, extras, identity } = resource;
  const secrets = new Set(
    [...fields.values()].filter(({ writeOnly, encrypted, secretsIn }) => writeOnly || encrypted || secretsIn),
  );
  const hasSecret = (schema: Schema): boolean =>
    !!schema.writeOnly || innerMembers(schema).some(([, inner]) => inner.writeOnly);
  const records = operations.flatMap((one) =>
    one.resource === resource ? [one.body?.record ?? [], one.reply.record ?? []].flat() : [],
  );
  for (const { properties = [], patternProperties = [], additionalProperties: others } of new Set(
    records.flatMap(withVariants),
  )) {
    for (const [name, schema] of properties) {
      const field = fields.get(name);
      if (field && !field.shows && hasSecret(schema)) secrets.add(field);
    }
    const further = [
      ...[...patternProperties].map(([, schema]) => schema),
      ...(typeof others === 'object' ? [others] : []),
    ];
    if (extras && further.some(hasSecret)) secrets.add(extras);
  }
  for (const field of identity) secrets.delete(field);
  return secrets;
}

/** The name under which an entry has the field's value, if it can have that. */
export function recordedName(field: Field): string | undefined {
  if (field.encrypted || field.role === 'created' || field.role === 'modified') return undefined;
  return field.links ? `_${field.links.table}` : storedName(field);
}
