import type { Ancestor, Field, PathValue, Reference, Resource } from '../model/model.js';
import { oneOf, normalizeName } from '../model/names.js';
import type { Endpoint } from '../read/read-endpoints.js';
import { isScalar, makeSchema, propertiesOf } from '../model/schemas.js';
import type { Catalogue, Entry, Step, Walk } from './catalogue.js';
import { has, usagesOf, type Collection } from './collection.js';
import { memberNamedBy } from './key-name.js';
import { addImplicitField } from './make-fields.js';
import { addReference, canPointAt, namesFor } from './references.js';
import { isIdName } from './vocabulary.js';

const isPeople = oneOf('user person account customer member');

/** Ties resources to the parents and the scopes that their paths put them under. */
export class Nesting {
  /** The fields that some path gives a value. */
  readonly placed = new Set<Field>();
  private readonly settled = new Set<Entry>();
  /** For each resource, the different places in which paths name one of its records. */
  private readonly contexts = new Map<Entry, Set<string>>();

  constructor(private readonly catalogue: Catalogue) {}

  /** Gives every resource its parent references, scope fields and identity. */
  link(): void {
    for (const entry of this.catalogue.entries) {
      for (const collection of entry.draft.collections) {
        const { steps, scope } = this.walkTo(collection, collection.segments);
        const hasItems = collection.usages.some(({ action }) => action !== 'list' && action !== 'create');
        const named = hasItems ? [...steps, { entry, parameter: '', scope }] : steps;
        for (const [index, step] of named.entries()) {
          const context = `${named[index - 1]?.entry.resource.name ?? ''}/${step.scope.length}`;
          this.contexts.set(step.entry, (this.contexts.get(step.entry) ?? new Set<string>()).add(context));
        }
      }
    }
    for (const entry of this.catalogue.entries) this.settle(entry);
  }

  /** What the path of an operation on `entry` says about the record; else why it cannot be followed. */
  trace({ steps, scope }: Walk, entry: Entry): { ancestors: Ancestor[]; scope: PathValue[] } | string {
    const ancestors: Ancestor[] = [];
    for (const [index, step] of steps.entries()) {
      const { resource } = step.entry;
      const child = (steps[index + 1]?.entry ?? entry).resource;
      const via = referenceTo(child, step);
      const values = pathValues(resource, step.scope);
      if (!namesKey(step.parameter, step.entry))
        return `{${step.parameter}} is not the key of a ${resource.name}`;
      if (!via) return `nothing in the document ties a ${child.name} to a ${resource.name}`;
      if (typeof values === 'string') return values;
      ancestors.push({ resource, parameter: step.parameter, via, scope: values });
    }
    const values = pathValues(entry.resource, scope);
    return typeof values === 'string' ? values : { ancestors, scope: values };
  }

  /** `segments` are one operation's, since each may have its own names for the collection's parameters. */
  walkTo({ segments: own, nounAt }: Collection, segments: Endpoint['segments']): Walk {
    return this.catalogue.walk(segments.slice(0, own.length), nounAt < 0 ? own.length : nounAt);
  }

  private settle(entry: Entry): void {
    if (this.settled.has(entry)) return;
    this.settled.add(entry);
    const { draft, resource } = entry;
    // Only where records are made can a path give them a value that no schema mentions.
    const creating = draft.collections.filter((collection) => has(collection, 'create'));
    const homes = creating.length > 0 ? creating : draft.collections.slice(0, 1);
    const given = new Map<Collection, Field[]>();

    for (const collection of [...homes, ...draft.collections.filter((one) => !homes.includes(one))]) {
      const endpoint = collection.usages[0]?.endpoint;
      if (!endpoint) continue;
      const isHome = homes.includes(collection);
      const { steps, scope } = this.walkTo(collection, endpoint.segments);
      const parent = steps.at(-1);
      if (parent) this.settle(parent.entry);
      const reference =
        parent && (referenceTo(resource, parent) ?? parentReference(resource, parent, isHome));
      if (reference && (isHome || has(collection, 'get'))) reference.parent = true;
      const scoped = scope.flatMap(
        (name) => scopeField(resource, name) ?? (isHome ? addScopeField(resource, name, endpoint) : []),
      );
      given.set(collection, [...(reference?.fields ?? []), ...scoped]);
    }

    for (const field of new Set([...given.values()].flat())) {
      field.required = homes.every(
        (home) => given.get(home)?.includes(field) === true || isSentAt(home, field),
      );
      field.writeOnly = false;
      delete field.fallback;
      this.placed.add(field);
    }
    const [home] = homes;
    const context = (home && given.get(home)) ?? [];
    const isNatural = !isIdName(resource.key.name) || resource.keySource.kind === 'client';
    const hasOnePlace = this.contexts.get(entry)?.size === 1 && !this.contexts.get(entry)?.has('/0');
    const isKeyedAtHome = usagesOf(draft).some(
      (usage) => usage.keyParameter !== undefined && home?.usages.includes(usage),
    );
    if (isNatural && hasOnePlace && isKeyedAtHome && context.every((field) => field.required)) {
      resource.identity = [...new Set([...context, resource.key])];
    }
    for (const field of context)
      field.indexed ||= !resource.identity.includes(field) && !isReference(resource, field);
  }
}

/** Whether a path parameter can stand for the resource's key, and does not plainly name another field. */
export function namesKey(parameter: string, { draft, resource: { key } }: Entry): boolean {
  const { name, schema } = memberNamedBy(parameter, draft);
  return (
    draft.record.extensions.key !== undefined || !schema || name === (key.embeddedIn?.member ?? key.name)
  );
}

function isReference({ references }: Resource, field: Field): boolean {
  return references.some(({ fields }) => fields.includes(field));
}

function isSentAt({ usages }: Collection, { name, required, fallback }: Field): boolean {
  const creates = usages.filter(({ action }) => action === 'create');
  return required && !fallback && creates.every(({ sent }) => sent?.record.required?.includes(name));
}

/** Of several references to the parent, the one that is named after it. */
function referenceTo({ references }: Resource, { entry, parameter }: Step): Reference | undefined {
  const candidates = references.filter(({ target }) => target === entry.resource);
  const names = [normalizeName(parameter), ...namesFor(entry.resource, true)];
  return (
    candidates.find(({ parent }) => parent) ??
    candidates.find(({ fields }) => names.includes(normalizeName(fields.at(-1)?.name ?? ''))) ??
    (candidates.length === 1 ? candidates[0] : undefined)
  );
}

function parentReference(
  child: Resource,
  { entry, parameter }: Step,
  mayAdd: boolean,
): Reference | undefined {
  const target = entry.resource;
  const isTelling =
    normalizeName(parameter) !== normalizeName(target.key.name) && normalizeName(parameter) !== 'id';
  const keyNames = [
    ...(isTelling ? [normalizeName(parameter)] : []),
    ...namesFor(target, child === target),
    normalizeName(target.name),
    // Under `/users/{id}`, the owner that a record names is that user.
    ...(isPeople(target.name) ? ['ownerid', 'authorid'] : []),
  ];
  const own = [...child.fields.values()].filter(
    (field) => field !== child.key && field.schema.extensions.references !== false,
  );
  const found = target.identity.map((part) =>
    (part === target.key ? keyNames : [normalizeName(part.name)])
      .flatMap((name) => own.filter((field) => normalizeName(field.name) === name))
      .find((field) => canPointAt(field, part)),
  );
  if (!mayAdd && found.includes(undefined)) return undefined;

  const fields = target.identity.map((part, index) => {
    const isPrefixed = part !== target.key || normalizeName(part.name).startsWith(normalizeName(target.name));
    const name = isPrefixed
      ? part.name
      : `${child === target ? 'parent' : target.name}_${part.name.replace(/^_/, '')}`;
    return found[index] ?? addImplicitField(child.fields, name, part.schema);
  });
  const reference = addReference(child, fields, target);
  const last = fields.at(-1);
  if (last?.implicit) embed(child, last, target.name);
  return reference;
}

function scopeField({ fields, key }: Resource, parameter: string): Field | undefined {
  const own = [...fields.values()].filter(
    (field) => field !== key && field.type !== 'json' && !field.encrypted,
  );
  return [normalizeName(parameter), `${normalizeName(parameter)}id`].flatMap((name) =>
    own.filter((field) => normalizeName(field.name) === name),
  )[0];
}

function addScopeField(resource: Resource, parameter: string, { parameters }: Endpoint): Field {
  const declared = parameters.find((one) => one.in === 'path' && one.name === parameter)?.schema;
  const isKeysName = normalizeName(parameter) === normalizeName(resource.key.name);
  const schema = declared && isScalar(declared) ? declared : makeSchema({ types: ['string'] });
  const field = addImplicitField(resource.fields, isKeysName ? `${parameter}_scope` : parameter, schema);
  embed(resource, field, parameter);
  return field;
}

/** A record that shows its key in `metadata.name` shows its namespace beside it. */
function embed({ key }: Resource, field: Field, member: string): void {
  const holder = key.embeddedIn?.field;
  if (holder && isScalar(propertiesOf(holder.schema).get(member)))
    field.embeddedIn = { field: holder, member };
}

function pathValues(resource: Resource, parameters: readonly string[]): PathValue[] | string {
  const values: PathValue[] = [];
  for (const parameter of parameters) {
    const field = scopeField(resource, parameter) ?? scopeField(resource, `${parameter}_scope`);
    if (!field || field.writeOnly)
      return `{${parameter}} names neither a record nor a field of a ${resource.name}`;
    values.push({ parameter, field });
  }
  return values;
}
