import { join } from 'node:path';
import type { Blueprint } from '../../app/blueprint.js';
import { findFile } from '../../config/find-file.js';
import { asJson } from '../../document/model/json.js';
import type { Operation, Resource, ServiceModel } from '../../document/model/model.js';
import { nestedFields } from '../../document/model/relations.js';
import { attempt } from '../../support/attempt.js';
import { groupBy } from '../../support/group-by.js';
import { readYaml } from '../../support/read-yaml.js';
import { counted } from './text.js';

/** Whether an operation makes its records, by themselves, inside their parent or along with an account. */
export function isCreatable(resource: Resource, { resources, operations }: ServiceModel): boolean {
  return (
    resource.singleton !== undefined ||
    resource.extendsPerson !== undefined ||
    operations.some((one) => one.resource === resource && (one.action === 'create' || one.createdStatus)) ||
    operations.some(({ file }) => file?.action === 'upload' && file.creates?.resource === resource) ||
    resources
      .flatMap(nestedFields)
      .some(({ shows }) => shows?.relation.target === resource && shows.relation.kind === 'children')
  );
}

/** The CRUD operations that can only fail, each with the resource whose record it needs and nothing makes. */
export function blockedOperations({ own, layout }: Blueprint): Map<Operation, Resource> {
  // The start reports a seed file that cannot be read.
  const seeds = attempt(() => readYaml(findFile(join(layout.root, 'config'), 'seed') ?? '').value);
  const missing = new Set(own.resources.filter((one) => !isCreatable(one, own) && !asJson(seeds)[one.name]));
  return new Map(
    own.operations.flatMap((operation) => {
      const needed = neededBy(operation).find((resource) => missing.has(resource));
      return needed ? [[operation, needed] as const] : [];
    }),
  );
}

function neededBy({ action, ancestors, resource }: Operation): Resource[] {
  if (action === 'custom') return [];
  const references = action === 'create' ? (resource?.references ?? []) : [];
  return [
    ...ancestors.map((ancestor) => ancestor.resource),
    ...references.filter(({ fields }) => fields.every((field) => field.required)).map(({ target }) => target),
  ];
}

export const missingParentsTitle = 'Not served until a parent exists, which no operation creates';

/** For each missing parent, what waits for it and how to make one. */
export function missingParents(blocked: ReadonlyMap<Operation, Resource>): string[] {
  return [...groupBy([...blocked], ([, parent]) => parent)].map(([parent, waiting]) => {
    const [first] = waiting.map(([{ method, path }]) => `${method} ${path}`);
    const members = [...parent.fields.values()]
      .filter((field) => field.required && !field.fallback && !field.role)
      .filter((field) => field !== parent.key || parent.keySource.kind === 'client')
      .map(({ name }) => `${name}: …`);
    const seed = `${parent.name}: { first: {${members.length > 0 ? ` ${members.join(', ')} ` : ''}} }`;
    return `${parent.name}, for ${counted(waiting.length, 'operation')} such as ${first}. Put "${seed}" in config/seed.yaml, add a POST for it in an overlay, or create it in a handler.`;
  });
}
