import { misspelt } from '../support/nearest.js';
import type { YamlEntry } from '../support/yaml-entry.js';
import { builtinRoles, matchesWildcard, type Principal } from './principal.js';
import { rankOf, type Group } from './group.js';
import { placeholderIn, withSingleBraces, type RuleContext } from './rule-context.js';
import type { Term } from './rule.js';

export interface ParsedPrincipal {
  principal: Principal;
  /** What the database must confirm. */
  terms: Term[];
}

/** Gives several for a wildcard over private resources, any one of which will do. */
export function parsePrincipal(entry: YamlEntry, context: RuleContext): ParsedPrincipal[] {
  const text = withSingleBraces(entry);
  if (text === '*') return [{ principal: { kind: 'anyone' }, terms: [] }];
  if (text.includes('/')) return [parseRole(text, entry, context)];

  const longestFirst = context.groups.toSorted((one, other) => other.name.length - one.name.length);
  const group = longestFirst.find(({ name }) => text.startsWith(`${name}-`));
  const rest = text.slice((group?.name ?? '*').length + 1);
  // `list-keeper` is a role, but `list-*` and `list-x-keeper` can only be meant as groups.
  if (group && /[-*{]/.test(rest)) return parseMembers([group], rest, entry, context);
  if (text.startsWith('*-') && rest.includes('-')) return parseMembers(context.groups, rest, entry, context);

  const meantAsGroup = /^(.+?)-(\{.*\}|\*)-/.exec(text)?.[1];
  if (meantAsGroup !== undefined) {
    entry.fail(
      `The principal "${text}" names the resource "${meantAsGroup}", which is not a private one.`,
      `add it to private_resources, or use ${context.groups.map(({ name }) => name).join(' or ')}`,
    );
  }
  return [parseRole(text, entry, context)];
}

function parseRole(text: string, entry: YamlEntry, context: RuleContext): ParsedPrincipal {
  const [, role, person = '*'] = /^([^\s/:{},]+)(?:\/(\{[^{}]*\}|[^\s/{}*]+|\*))?$/.exec(text) ?? [];
  if (role === undefined) {
    entry.fail(
      `The principal "${text}" is not understood.`,
      'write *, a role, role/{uid}, or a group such as list-{list_id}-member, one to a rule',
    );
  }
  checkRole(role, entry, context);
  const placeholder = placeholderIn(person);
  if (placeholder === undefined) {
    return { principal: { kind: 'role', role, uid: person === '*' ? undefined : person }, terms: [] };
  }
  const terms = placeholder === 'uid' ? [] : [context.callerTerm(entry, placeholder)];
  return { principal: { kind: 'role', role }, terms };
}

function checkRole(role: string, entry: YamlEntry, { roles }: RuleContext): void {
  const known = [...builtinRoles, ...(roles ?? [])];
  if (known.some((name) => matchesWildcard(role, name))) return;
  if (roles || builtinRoles.includes(role.toLowerCase())) entry.unknown('role', role, known);
  const meant = misspelt(role, builtinRoles);
  if (meant)
    entry.fail(`There is no role "${role}".`, `did you mean "${meant}"? If not, list it under roles`);
}

/** `text` is `<id>-<level>`. */
function parseMembers(
  groups: readonly Group[],
  text: string,
  entry: YamlEntry,
  context: RuleContext,
): ParsedPrincipal[] {
  context.records(entry);
  const known = [...new Set(groups.flatMap(({ levels }) => levels))];
  const [key, levelName] = splitLevel(text === '*' ? '*-*' : text, known, entry);
  const rankIn = (group: Group): number => (levelName === '*' ? 1 : rankOf(group, levelName));
  const principal = { kind: 'members' } as const;
  if (!/[{}]/.test(key)) {
    return groups
      .filter(rankIn)
      .map((group) => ({ principal, terms: [{ kind: 'memberOfAny', group, key, level: rankIn(group) }] }));
  }
  const placeholder = placeholderIn(key) ?? key;
  const path = context.groupPath(entry, placeholder) ?? context.unknownPlaceholder(entry, placeholder);
  if (!groups.includes(path.group)) {
    entry.fail(
      `The placeholder {${placeholder}} stands for a ${path.group.name}, which the principal does not name.`,
      `write ${path.group.name}-{${placeholder}}-${levelName}`,
    );
  }
  const level = rankIn(path.group) || entry.unknown('level', levelName, path.group.levels);
  return [{ principal, terms: [{ kind: 'member', path, level }] }];
}

/** Both an id and a level may have hyphens in them. */
function splitLevel(text: string, known: readonly string[], entry: YamlEntry): [id: string, level: string] {
  const longestFirst = ['*', ...known].sort((one, other) => other.length - one.length);
  const level = longestFirst.find((name) => text.endsWith(`-${name}`) && text.length > name.length + 1);
  if (level !== undefined) return [text.slice(0, -level.length - 1), level];
  const written = (/^\{.*\}-(.+)$/.exec(text) ?? /^.+-([^-]+)$/.exec(text))?.[1];
  if (written !== undefined) entry.unknown('level', written, known);
  entry.fail('A group principal needs an id and a level.', 'write it as <resource>-<id>-<level>');
}
