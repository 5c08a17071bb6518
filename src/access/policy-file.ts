import { readYaml } from '../support/read-yaml.js';
import { YamlEntry } from '../support/yaml-entry.js';

export const privacyLevels: readonly string[] = ['public', 'invitee', 'member', 'manager', 'secret'];

/** An entry of `private_resources`. */
export interface DeclaredGroup {
  resource: string;
  attr: string;
  levels?: readonly string[];
  through?: { resource: string; user: string };
  entry: YamlEntry;
}

/** An `rbac.yaml` whose outline is right. Its names are checked once the resources are known. */
export interface PolicyFile {
  file: string;
  groups: DeclaredGroup[];
  privacyLevels: readonly string[];
  /** The service's own roles. Absent when the file does not declare them, and so may name any. */
  roles?: string[];
  /** Lists of field names, by resource. */
  adminFields: Map<string, YamlEntry>;
  /** Lists of rules, by resource or controller. */
  policies: Map<string, YamlEntry>;
}

export function readPolicyFile(file: string): PolicyFile {
  const root = new YamlEntry(file, readYaml(file));
  root.members(['policies', 'private_resources', 'privacy_levels', 'roles', 'admin_fields', 'definition']);
  const roles = root.get('roles');
  return {
    file,
    groups: readGroups(root.get('private_resources')),
    privacyLevels: readPrivacyLevels(root.get('privacy_levels')),
    roles: roles.absent ? undefined : roles.items().map((role) => role.text()),
    adminFields: root.get('admin_fields').members(),
    policies: root.get('policies').members(),
  };
}

/** Several files, which name different resources, as one. */
export function mergePolicyFiles(files: readonly PolicyFile[]): PolicyFile {
  return {
    file: files[0]?.file ?? '',
    groups: files.flatMap(({ groups }) => groups),
    privacyLevels,
    adminFields: new Map(files.flatMap(({ adminFields }) => [...adminFields])),
    policies: new Map(files.flatMap(({ policies }) => [...policies])),
  };
}

function readGroups(list: YamlEntry): PolicyFile['groups'] {
  const groups: PolicyFile['groups'] = [];
  for (const entry of list.items()) {
    entry.members(['resource', 'attr', 'levels', 'through']);
    const resource = entry.get('resource').text();
    const attr = entry.get('attr').absent ? `${resource}_id` : entry.get('attr').text();
    if (attr === 'uid' || attr === 'resource') {
      entry.get('attr').fail(`{${attr}} already means something else.`, `use a name such as ${resource}_id`);
    }
    if (groups.some((other) => other.resource === resource || other.attr === attr)) {
      entry.fail(
        `The private resource "${resource}" or its attr "${attr}" is listed twice.`,
        'give each private resource one entry, with an attr of its own',
      );
    }
    groups.push({
      resource,
      attr,
      levels: readLevels(entry.get('levels')),
      through: readThrough(entry.get('through')),
      entry,
    });
  }
  return groups;
}

function readLevels(list: YamlEntry): string[] | undefined {
  if (list.absent) return undefined;
  const levels: string[] = [];
  for (const item of list.items()) {
    const level = item.text();
    if (/[{}*/,\p{C}]/u.test(level))
      item.fail(
        `No principal could name the level "${level}".`,
        'leave out braces, stars, slashes and commas',
      );
    if (levels.includes(level))
      item.fail(`The level "${level}" is listed twice.`, 'list each once, lowest first');
    levels.push(level);
  }
  return levels.length > 0 ? levels : list.fail('levels is empty.', 'list at least one, lowest first');
}

function readThrough(entry: YamlEntry): DeclaredGroup['through'] {
  if (entry.absent) return undefined;
  entry.members(['resource', 'user', 'level']);
  return { resource: entry.get('resource').text(), user: entry.get('user').text() };
}

function readPrivacyLevels(list: YamlEntry): readonly string[] {
  if (list.absent) return privacyLevels;
  return list.items().map((item) => {
    const level = item.text();
    return privacyLevels.includes(level) ? level : item.unknown('privacy level', level, privacyLevels);
  });
}
