import { unsharedChildWarnings } from '../../access/policy-warnings.js';
import type { Blueprint } from '../../app/blueprint.js';
import { quotaNames } from '../../crud/write/quotas.js';
import { canReference, referenceNames } from '../../document/infer/references.js';
import type { Operation, Resource } from '../../document/model/model.js';
import { normalizeName } from '../../document/model/names.js';
import { misspelt } from '../../support/nearest.js';

/** Things that are valid, but probably not what the author meant. */
export function likelyMistakes(blueprint: Blueprint): string[] {
  const { resources, operations } = blueprint.own;
  const byReferenceName = new Map(
    resources.flatMap((target) => referenceNames(target, false).map((name) => [name, target] as const)),
  );
  return [
    ...operations.flatMap(colonParameters),
    ...resources.flatMap(misspeltFields),
    ...resources.flatMap((resource) => unfitReferences(resource, byReferenceName)),
    ...resources.flatMap((resource) => sharedUniqueness(resource, blueprint)),
    ...misspeltGrants(blueprint),
    ...unsharedChildWarnings(blueprint.access.policies),
  ];
}

function colonParameters({ method, path }: Operation): string[] {
  const name = /\/:(\w+)/.exec(path)?.[1];
  return name ? [`${method} ${path} takes ":${name}" literally. A parameter is written {${name}}.`] : [];
}

function misspeltFields({ name, fields }: Resource): string[] {
  const typed = [...fields.values()].filter(({ schema }) => schema.types).map((field) => field.name);
  return [...fields.values()].flatMap((field) => {
    const meant = !field.schema.types && misspelt(field.name, typed);
    return meant
      ? `${name} has a field "${field.name}" with no type, as when only "required" names it. Did you mean "${meant}"?`
      : [];
  });
}

function unfitReferences(resource: Resource, targets: ReadonlyMap<string, Resource>): string[] {
  return [...resource.fields.values()].flatMap((field) => {
    const target = targets.get(normalizeName(field.name));
    if (!target || target === resource || canReference(field, target.key)) return [];
    if (field.readOnly || field.encrypted || 'references' in field.schema.extensions) return [];
    return `${resource.name}.${field.name} is no reference: its type is not that of ${target.name}.${target.key.name}.`;
  });
}

function sharedUniqueness({ name, fields, containers }: Resource, { access }: Blueprint): string[] {
  const [group] =
    [...containers].find(([container, path]) => path.length > 0 && access.groupOf(container)) ?? [];
  return [...fields.values()].flatMap((field) =>
    group && !field.readOnly && (field.unique || (field.uniqueAs && !field.uniqueAs.within))
      ? `${name}.${field.name} is unique across the service, so one ${group.name} gets a 409 for the value of another. To keep them apart, write "x-crud-unique: { within: ${group.name} }".`
      : [],
  );
}

function misspeltGrants({ resources, config: { settings } }: Blueprint): string[] {
  const used = [...resources.values()].flatMap((resource) => [
    ...quotaNames(resource),
    ...[...resource.fields.values()].flatMap(({ limitGrant }) => limitGrant ?? []),
  ]);
  return Object.keys(settings.default_grants).flatMap((name) => {
    const meant = misspelt(name, [...used, ...Object.keys(settings.metrics), 'ratelimit']);
    return meant ? `The grant "${name}" limits nothing by itself. Did you mean "${meant}"?` : [];
  });
}
