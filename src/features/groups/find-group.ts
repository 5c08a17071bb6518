import { requireScope } from '../../access/api-key.js';
import { asTrusted, type Call } from '../../crud/core/call.js';
import { Roster } from '../../crud/groups/roster.js';
import type { Queryable } from '../../database/sql.js';
import { Problem } from '../../support/problem.js';
import type { Needs } from '../feature.js';

/** The path of a route under `/group/{resource}/{key}`. */
export type GroupParams = Record<'resource' | 'key', string>;

/** The live group with a name such as `org/42`. */
export async function findGroup(
  { access }: Needs<'access'>,
  db: Queryable,
  name: string,
): Promise<Roster | undefined> {
  const group = access.groups.find(({ resource }) => name.startsWith(`${resource.name}/`));
  return group && Roster.byKey(db, group, name.slice(group.resource.name.length + 1));
}

/** As `findGroup`, but a group that the caller is not in and cannot read is as absent. */
async function findKnownGroup(deps: Needs<'access'>, call: Call, name: string): Promise<Roster | undefined> {
  const roster = await findGroup(deps, call.db, name);
  if (!roster) return undefined;
  // A group inside another is closed to those who have lost access to that one.
  const isNested = roster.group.resource.references.some(({ parent }) => parent);
  if (!isNested && (await roster.levelOfCaller(call)) !== undefined) return roster;
  return (await deps.access.withPermission(call, 'r', roster.group.resource.name, roster.key))
    ? roster
    : undefined;
}

export function noSuchGroup(name: string): Problem {
  return new Problem('not-found', `There is no group ${JSON.stringify(name)}.`);
}

/** The group that the route names, if the caller's API key reaches it. */
export async function groupInPath(
  deps: Needs<'access' | 'release'>,
  call: Call<{ params: GroupParams }>,
  use: 'read' | 'write',
): Promise<Roster> {
  const { resource, key } = call.params;
  const group = deps.access.groups.find((one) => one.resource.name === resource);
  if (!group)
    throw Problem.field('resource', `is ${JSON.stringify(resource)}, which is no kind of group`, 'not-found');
  for (const reached of group.through ? [group.resource, group.through.resource] : [group.resource]) {
    requireScope(call.caller, reached, use);
    deps.release.requireCurrent(reached);
  }
  const name = `${resource}/${key}`;
  const roster = await findKnownGroup(deps, call, name);
  if (!roster) throw noSuchGroup(name);
  return roster;
}

/** The value of a `group` field. */
export async function groupInField(deps: Needs<'access'>, call: Call, name: string): Promise<Roster> {
  const roster = await findKnownGroup(deps, call, name);
  if (roster) return roster;
  throw Problem.field(
    'group',
    `is ${JSON.stringify(name)}, which is no group of yours. Write it as resource/key`,
  );
}

/** Makes other changes of its members wait until the transaction ends. */
export async function lockGroup(
  deps: Needs<'controller'>,
  call: Pick<Call, 'caller' | 'db' | 'log'>,
  { group, key }: Roster,
): Promise<void> {
  await deps.controller(group.resource.name).$load(asTrusted(call), key, { needs: ['u'], lock: 'change' });
}

/** The name of the group that a call is about: the innermost one in its path, else that of its API key. */
export function groupOfCall(
  { access }: Needs<'access'>,
  { caller, operation, params = {} }: Pick<Call, 'caller'> & Partial<Pick<Call, 'operation' | 'params'>>,
): string | undefined {
  const { ancestors = [], resource, keyFrom } = operation ?? {};
  const own = resource && keyFrom?.in === 'path' ? [{ resource, parameter: keyFrom.parameter }] : [];
  const step = [...ancestors, ...own].findLast((one) => access.groupOf(one.resource));
  if (step) return `${step.resource.name}/${String(params[step.parameter])}`;
  return caller.group && `${caller.group.resource}/${caller.group.key}`;
}
