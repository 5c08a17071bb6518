import type { Ancestor, Field, Operation, PathValue, Reference, Resource } from '../model/model.js';
import { normalizeName, oneOf, withNames } from '../model/names.js';
import type { Endpoint } from '../read/read-endpoints.js';
import { isScalar, makeSchema, propertiesOf } from '../model/schemas.js';
import type { ResourceIndex, InferredResource, PathStep, ResolvedPath } from './resource-index.js';
import { hasAction, type Collection, type Inference } from './collection.js';
import { isKeyParameter } from './key-parameter.js';
import { addImplicitField } from './make-fields.js';
import { addReference, canReference, keyFieldsOf, referenceNames } from './references.js';
import { isIdName, isUsernameParameter, roleInOwner } from './vocabulary.js';
import { firstMatch, type Rules } from './rule.js';

const isUserResource = oneOf('user person account customer member');

/** What the operations are made from, once the resources are finished. */
export type OperationContext = Inference & { resources: ResourceIndex; nesting: Nesting };

export type TracedPath = Pick<Operation, 'ancestors' | 'scope'>;

interface Placement {
  resource: Resource;
  /** Records are created at this path. Only such a path can give them a value that no schema mentions. */
  isPrimary: boolean;
}

/** Finds the reference by which a record points at the parent in its path. */
export const parentRules: Rules<Placement & { parent: PathStep }, Reference> = {
  'parent-by-reference': (child) => referenceTo(child.resource, child.parent),
  'parent-by-field': ({ resource, parent }) =>
    !parentFields(resource, parent).includes(undefined) && addParentReference(resource, parent),
  'implicit-parent': (child) => child.isPrimary && addParentReference(child.resource, child.parent),
};

/** Finds the field for a path parameter that names no record, such as `{namespace}`. */
export const scopeRules: Rules<
  Placement & { parameter: string; endpoint: Endpoint; leadsToKey: boolean },
  Field
> = {
  'owner-scope': ({ resource, parameter, isPrimary, leadsToKey }, edition) =>
    edition >= 2 &&
    !isPrimary &&
    leadsToKey &&
    isUsernameParameter(parameter) &&
    usernameField(resource, parameter),
  'scope-by-field': ({ resource, parameter }) => scopeField(resource, parameter),
  'implicit-scope': (scope) =>
    scope.isPrimary && addScopeField(scope.resource, scope.parameter, scope.endpoint),
};

/** Chooses the fields that identify a record, if the key alone does not. `context` is what its one path gives it. */
export const identityRules: Rules<{ resource: Resource; context: Field[] }, Field[]> = {
  'key-per-parent': ({ resource: { key, keySource }, context }) => {
    const isNatural = !isIdName(key.name) || keySource.kind === 'client';
    return isNatural && context.every((field) => field.required) && [...new Set([...context, key])];
  },
};

/** Links resources to the parents and scopes in their paths. */
export class Nesting {
  /** The fields that some path gives a value. */
  readonly pathFields = new Set<Field>();
  private readonly linked = new Set<InferredResource>();
  /** For each resource, the different places in which paths name one of its records. */
  private readonly pathContexts = new Map<InferredResource, Set<string>>();

  constructor(private readonly resources: ResourceIndex) {}

  /** Gives every resource its parent references, scope fields and identity. */
  link(): void {
    for (const entry of this.resources.entries) {
      for (const collection of entry.draft.collections) {
        const { steps, scope } = this.resolve(collection, collection.segments);
        const hasItems = collection.candidates.some(({ action }) => action !== 'list' && action !== 'create');
        const named = hasItems ? [...steps, { entry, parameter: '', scope }] : steps;
        for (const [index, step] of named.entries()) {
          const context = `${named[index - 1]?.entry.resource.name ?? ''}/${step.scope.length}`;
          const known = this.pathContexts.get(step.entry) ?? new Set();
          this.pathContexts.set(step.entry, known.add(context));
        }
      }
    }
    for (const entry of this.resources.entries) this.linkResource(entry);
  }

  /** The ancestors and scope in the path of an operation on `entry`, or the reason why it cannot be resolved. */
  trace({ steps, scope }: ResolvedPath, entry: InferredResource, endpoint: Endpoint): TracedPath | string {
    const ancestors: Ancestor[] = [];
    for (const [index, step] of steps.entries()) {
      const { resource } = step.entry;
      const child = (steps[index + 1]?.entry ?? entry).resource;
      const via = referenceTo(child, step);
      const values = pathValues(resource, step.scope);
      if (!isKeyParameter(step.parameter, step.entry, endpoint))
        return `{${step.parameter}} is not the key of a ${resource.name}`;
      if (!via) return `nothing in the document ties a ${child.name} to a ${resource.name}`;
      if (typeof values === 'string') return values;
      ancestors.push({ resource, parameter: step.parameter, via, scope: values });
    }
    const values = pathValues(entry.resource, scope);
    return typeof values === 'string' ? values : { ancestors, scope: values };
  }

  /** `segments` are one operation's, since each may have its own names for the collection's parameters. */
  resolve({ segments: own, nounIndex }: Collection, segments: Endpoint['segments']): ResolvedPath {
    return this.resources.resolve(segments.slice(0, own.length), nounIndex < 0 ? own.length : nounIndex);
  }

  private linkResource(entry: InferredResource): void {
    if (this.linked.has(entry)) return;
    this.linked.add(entry);
    const { draft, resource } = entry;

    const creating = draft.collections.filter((collection) => hasAction(collection, 'create'));
    const primaries = creating.length > 0 ? creating : draft.collections.slice(0, 1);
    const given = new Map<Collection, Field[]>();

    for (const collection of [...primaries, ...draft.collections.filter((one) => !primaries.includes(one))]) {
      const endpoint = collection.candidates[0]?.endpoint;
      if (!endpoint) continue;
      const isPrimary = primaries.includes(collection);
      const { steps, scope } = this.resolve(collection, endpoint.segments);
      const parent = steps.at(-1);
      if (parent) this.linkResource(parent.entry);
      const link = parent && firstMatch(parentRules, { resource, isPrimary, parent }, draft.edition);
      const reference = link?.outcome;
      if (reference && (isPrimary || hasAction(collection, 'get'))) reference.parent = true;
      for (const field of reference?.fields ?? []) field.rules.nesting ??= link?.rule;
      const scoped = scope.flatMap((parameter) => {
        const leadsToKey = collection.candidates.some(({ keyParameter }) => keyParameter);
        const found = firstMatch(
          scopeRules,
          { resource, isPrimary, parameter, endpoint, leadsToKey },
          draft.edition,
        );
        if (found) found.outcome.rules.nesting ??= found.rule;
        return found?.outcome ?? [];
      });
      given.set(collection, [...(reference?.fields ?? []), ...scoped]);
    }

    // The create has no `{owner}` in its path, and gives the caller's name to that of the item path.
    const usernames = [...resource.fields.values()].filter(({ holdsUsername }) => holdsUsername);
    for (const primary of primaries) given.get(primary)?.push(...usernames);

    for (const field of new Set([...given.values()].flat())) {
      field.required = primaries.every(
        (primary) => given.get(primary)?.includes(field) === true || isSentAt(primary, field),
      );
      field.writeOnly = false;
      delete field.fallback;
      this.pathFields.add(field);
    }
    const [primary] = primaries;
    const context = (primary && given.get(primary)) ?? [];
    const hasOnePlace = this.pathContexts.get(entry)?.size === 1 && !this.pathContexts.get(entry)?.has('/0');
    const hasItemPath = usernames.length > 0 || primary?.candidates.some(({ keyParameter }) => keyParameter);
    const identity =
      hasOnePlace &&
      (hasItemPath || resource.singleton) &&
      firstMatch(identityRules, { resource, context }, draft.edition);
    if (identity) {
      resource.identity = identity.outcome;
      resource.key.rules.identity = identity.rule;
    }
    const keys = keyFieldsOf(resource);
    for (const field of context) field.indexed ||= !keys.has(field);
  }
}

function isSentAt({ candidates }: Collection, { name, required, fallback }: Field): boolean {
  const creates = candidates.filter(({ action }) => action === 'create');
  return required && !fallback && creates.every(({ input }) => input?.record.required?.includes(name));
}

/** Of several references to the parent, the one that is named after it. */
function referenceTo({ references }: Resource, { entry, parameter }: PathStep): Reference | undefined {
  const candidates = references.filter(({ target }) => target === entry.resource);
  const names = [normalizeName(parameter), ...referenceNames(entry.resource, true)];
  return (
    candidates.find(({ parent }) => parent) ??
    candidates.find(({ fields }) => names.includes(normalizeName(fields.at(-1)?.name ?? ''))) ??
    (candidates.length === 1 ? candidates[0] : undefined)
  );
}

/** For each field of the parent's identity, the child's field that is named after it. */
function parentFields(child: Resource, { entry, parameter }: PathStep): (Field | undefined)[] {
  const target = entry.resource;
  const isSpecific =
    normalizeName(parameter) !== normalizeName(target.key.name) && normalizeName(parameter) !== 'id';
  const keyNames = [
    ...(isSpecific ? [parameter] : []),
    ...referenceNames(target, child === target),
    target.name,
    // Under `/users/{id}`, the owner that a record names is that user.
    ...(isUserResource(target.name) ? ['ownerid', 'authorid'] : []),
  ];
  const own = [...child.fields.values()].filter(
    (field) => field !== child.key && field.schema.extensions.references !== false,
  );
  return target.identity.map((part) =>
    withNames(own, part === target.key ? keyNames : [part.name]).find((field) => canReference(field, part)),
  );
}

function addParentReference(child: Resource, parent: PathStep): Reference {
  const target = parent.entry.resource;
  const found = parentFields(child, parent);
  const fields = target.identity.map((part, index) => {
    const isPrefixed = part !== target.key || normalizeName(part.name).startsWith(normalizeName(target.name));
    const prefix = child === target ? 'parent' : target.name;
    const name = isPrefixed ? part.name : `${prefix}_${part.name.replace(/^_/, '')}`;
    return found[index] ?? addImplicitField(child.fields, name, part.schema);
  });
  const reference = addReference(child, fields, target);
  const last = fields.at(-1);
  if (last?.implicit) embed(child, last, target.name);
  return reference;
}

function scopeField({ fields, key }: Resource, parameter: string): Field | undefined {
  const own = [...fields.values()].filter((one) => one !== key && one.type !== 'json' && !one.encrypted);
  return withNames(own, [parameter, `${parameter}id`])[0];
}

/** The field for the owner's name in `/repos/{owner}/{repo}`, unless a request or another path gives it. */
function usernameField(resource: Resource, parameter: string): Field | undefined {
  const known = scopeField(resource, parameter) ?? scopeField(resource, `${parameter}_scope`);
  if (known && (!known.readOnly || known.type !== 'string' || known.rules.nesting)) return undefined;
  const holder = resource.fields.get(parameter);
  const field =
    known ??
    addImplicitField(
      resource.fields,
      holder ? `${parameter}_scope` : parameter,
      makeSchema({ types: ['string'] }),
    );
  const member = [...propertiesOf(holder?.schema).keys()].find(
    (name) => roleInOwner(name) === 'ownerUsername',
  );
  if (holder && member) field.embeddedIn = { field: holder, member };
  return Object.assign(field, { holdsUsername: true });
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
