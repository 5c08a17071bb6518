import type { Field, Operation, Resource } from '../document/model/model.js';
import { normalizeName } from '../document/model/names.js';
import { actionLetter } from './action-letter.js';
import { comparableColumn } from './column-value.js';
import { findGroupPath, type Group, type GroupPath } from './group.js';
import type { PolicyTarget } from './policy-targets.js';
import type { YamlEntry } from '../support/yaml-entry.js';
import type { Term } from './rule.js';

/** What the names in one policy's rules can refer to. */
export class RuleContext {
  constructor(
    /** The policy's name, as its file writes it. */
    readonly name: string,
    /** Absent for the policy of routes that have no records. */
    readonly resource: Resource | undefined,
    readonly operations: readonly Operation[],
    readonly groups: readonly Group[],
    /** All that the service's own document has a policy for. */
    private readonly targets: readonly PolicyTarget[],
    /** Absent when the file may name any role. */
    readonly roles?: readonly string[],
  ) {}

  /** The resource, for a part of a rule that makes no sense without records. */
  records(entry: YamlEntry): Resource {
    return (
      this.resource ??
      entry.fail(
        `"${this.name}" has no records, so only roles can decide who calls it.`,
        'write a role as the principal and "{resource}:*" as the resource, with no where, hidden or readonly',
      )
    );
  }

  field(entry: YamlEntry, name: string): Field {
    const { fields } = this.records(entry);
    return fields.get(name) ?? entry.unknown(`field of ${this.name}`, name, fields.keys());
  }

  /** An item of `operations`. It is a list, since a document may use one id twice. */
  operationsNamed(entry: YamlEntry): Operation[] {
    const name = entry.text();
    const isNamed = ({ id, handler, builtin }: Operation): boolean =>
      !builtin && (id === name || handler === name);
    const found = this.operations.filter(isNamed);
    const served = found.find(({ action }) => action !== 'custom');
    if (served) {
      const fix = `take it out, and write "actions: ${actionLetter(served)}"`;
      entry.fail(
        `${name} is a ${served.action}, and only custom operations and transitions can be named.`,
        fix,
      );
    }
    if (found.length > 0) return found;
    const other = this.targets.find(({ operations }) => operations.some(isNamed));
    if (other)
      entry.fail(`${name} is no operation of ${this.name}.`, `move the rule to the policy of ${other.name}`);
    const known = this.operations.filter(({ action, builtin }) => action === 'custom' && !builtin);
    return entry.unknown(
      `operation of ${this.name}`,
      name,
      known.map(({ id }) => id),
    );
  }

  /** An item of `hidden` or `readonly`. A group's `members` can be one even if no field lists them. */
  limitedField(entry: YamlEntry): Field {
    const name = entry.text();
    const group = this.groups.find(({ resource }) => resource === this.resource);
    return group?.membersField.name === name ? group.membersField : this.field(entry, name);
  }

  /** The group that a placeholder stands for: by its `attr` in any style, or by a field that refers to it. */
  groupPath(entry: YamlEntry, placeholder: string): GroupPath | undefined {
    const named = this.groups.find(({ attr }) => normalizeName(attr) === normalizeName(placeholder));
    if (named) return this.pathTo(entry, named);
    const reference = this.resource?.references.find(({ fields }) => fields.at(-1)?.name === placeholder);
    const group = this.groups.find(({ resource }) => resource === reference?.target);
    return group && reference && { group, via: [reference] };
  }

  pathTo(entry: YamlEntry, group: Group): GroupPath {
    return (
      findGroupPath(this.records(entry), group) ??
      entry.fail(
        `The placeholder {${group.attr}} has no value: no field of ${this.name} refers to a ${group.name}.`,
        `give ${this.name} a field ${group.attr} of the type of ${group.name}.${group.resource.key.name} (${group.resource.key.type}), or one with "x-crud-references: ${group.name}"; or list the resource that it refers to in private_resources`,
      )
    );
  }

  /** The records in which the field that a placeholder names holds the caller's uid. */
  callerTerm(entry: YamlEntry, placeholder: string): Term {
    const field = this.resource?.fields.get(placeholder) ?? this.unknownPlaceholder(entry, placeholder);
    const column = comparableColumn(field);
    if (column && this.holdsPeople(field)) return { kind: 'caller', column };
    entry.fail(
      `The placeholder {${placeholder}} names a field that is not known to hold a person's id.`,
      'use {uid}, or mark a string field with "x-crud-references: person" or "x-crud-index: true"',
    );
  }

  unknownPlaceholder(entry: YamlEntry, placeholder: string): never {
    const people = [...(this.resource?.fields.values() ?? [])].filter((field) => this.holdsPeople(field));
    const known = new Set(['uid', ...this.groups.map(({ attr }) => attr), ...people.map(({ name }) => name)]);
    const placeholders = [...known].map((name) => `{${name}}`);
    entry.unknown('placeholder', `{${placeholder}}`, placeholders);
  }

  /** Each of these has an index, without which a list would read the whole table. */
  private holdsPeople(field: Field): boolean {
    if (field.role === 'owner') return true;
    const reference = this.resource?.references.find(({ fields }) => fields.includes(field));
    if (reference) return reference.target.traits?.holdsPeople === true;
    return field.type === 'string' && (field.indexed || field.unique);
  }
}

/** The name in `{name}`, if the text is a placeholder. */
export function placeholderIn(text: string): string | undefined {
  return /^\{([^{}]*)\}$/.exec(text)?.[1];
}

/** The entry's text with `{{ name }}` written as `{name}`. */
export function withSingleBraces(entry: YamlEntry): string {
  return entry.text().replace(/\{\{\s*([^{}]*?)\s*\}\}|\{\s*([^{}]*?)\s*\}/g, '{$1$2}');
}
