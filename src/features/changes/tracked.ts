import type { Field, Resource } from '../../document/model/model.js';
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

/** A structure with a write-only member is left out whole. */
export function isSecret({ writeOnly, encrypted, secretsIn }: Field): boolean {
  return writeOnly || encrypted || secretsIn !== undefined;
}

/** The name under which an entry has the field's value, if it can have that. */
export function recordedName(field: Field): string | undefined {
  if (isSecret(field) || field.role === 'created' || field.role === 'modified') return undefined;
  return field.links ? `_${field.links.table}` : storedName(field);
}
