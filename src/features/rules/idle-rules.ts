import type { Operation } from '../../document/model/model.js';
import { misspelt } from '../../support/nearest.js';
import type { Needs } from '../feature.js';

type Deps = Needs<'own' | 'controller' | 'handlerOf' | 'database'>;

/** Rules that are written and would do nothing, since a name is misspelt. */
export async function idleRuleWarnings(deps: Deps): Promise<string[]> {
  return [
    ...deps.own.operations.flatMap((one) => misspeltHandler(deps, one)),
    ...(await unknownConstraints(deps)),
  ];
}

/** A transition needs no handler, so it would run without the one that was meant for it. */
function misspeltHandler({ own, controller, handlerOf }: Deps, operation: Operation): string[] {
  const { transition, resource, handler, method, path } = operation;
  if (!transition || !resource || handlerOf(operation)) return [];
  const others = methodsOf(controller(resource.name)).filter(
    (name) => !own.operations.some((one) => one.handler === name),
  );
  const meant = others.find((name) => misspelt(name, [handler]));
  return meant
    ? [
        `${method} ${path} runs without a handler. Fix: rename the method ${meant} to ${handler}, if it is meant for that.`,
      ]
    : [];
}

function methodsOf(object: object | null): string[] {
  return object
    ? [...Object.getOwnPropertyNames(object), ...methodsOf(Object.getPrototypeOf(object) as object | null)]
    : [];
}

/** A trigger may raise any name, so one that is in the text of a function counts. */
async function unknownConstraints({ own, database }: Deps): Promise<string[]> {
  const names = own.resources.flatMap(({ constraintErrors }) => [...(constraintErrors?.keys() ?? [])]);
  if (names.length === 0) return [];
  const unknown = await database.query<{ name: string }>(
    `SELECT name FROM unnest($1::text[]) name WHERE NOT EXISTS (SELECT FROM pg_constraint WHERE conname = name)
       AND NOT EXISTS (SELECT FROM pg_class WHERE relname = name) AND NOT EXISTS (SELECT FROM pg_proc WHERE strpos(prosrc, name) > 0)`,
    [names],
  );
  return unknown.map(
    ({ name }) =>
      `x-crud-constraints names "${name}", but no constraint, index or trigger of the database does.`,
  );
}
