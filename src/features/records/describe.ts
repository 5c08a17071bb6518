import pluralize from 'pluralize';
import type { Caller } from '../../access/caller.js';
import { nameOf } from '../../crud/core/problems.js';
import type { Field, Resource, Schema } from '../../document/model/model.js';
import { normalizeName, wordsOf } from '../../document/model/names.js';
import {
  fieldsInPath,
  followLinks,
  followReference,
  keyFieldOf,
  shownSchema,
} from '../../document/model/relations.js';
import { makeSchema } from '../../document/model/schemas.js';
import { isOpen, propertiesOf, withVariants } from '../../document/model/variants.js';
import { attempt } from '../../support/attempt.js';
import { groupBy } from '../../support/group-by.js';
import { memberOf } from '../../support/objects.js';
import type { Changes } from '../changes/changes.js';
import { takesCsv } from '../csv/operations.js';
import type { Needs } from '../feature.js';
import { labelFrom, memberLabel, SchemaTable, titleOf } from './describe-schemas.js';
import type {
  Description,
  FieldDescription,
  FileOperationDescription,
  ResourceDescription,
  Target,
  TransitionDescription,
} from './description.js';
import type { Offer, Offers } from './offers.js';
import { isComparable, type RecordAction, type RecordOperation } from './restyle.js';

export type DescribeDeps = Needs<'settings' | 'own' | 'access' | 'handlerOf'> & { changes: Changes };

/** The names that people know a record by, best first. Each needs all of its fields. */
const titleNames = [
  ...'name title displayname fullname label subject'.split(' ').map((name) => [name]),
  ['firstname', 'lastname'],
  ...'username email slug summary description'.split(' ').map((name) => [name]),
];

/** Describes the resources that the caller could do anything with. */
export class Describer {
  private readonly schemas = new SchemaTable();

  constructor(
    private readonly deps: DescribeDeps & { offers: Offers },
    private readonly caller: Caller,
  ) {}

  describe(): Description {
    const items = this.deps.own.resources
      .map((resource) => this.resource(resource))
      .filter((one) => one.list ?? one.create ?? one.update ?? one.get);
    // Several resources may share one schema, and so its title.
    for (const namesakes of groupBy(items, ({ label }) => label).values())
      for (const one of namesakes.length > 1 ? namesakes : [])
        Object.assign(one, labelsOf(labelFrom(one.name), one.isSingleton));
    return { items, schemas: this.schemas.finish() };
  }

  private offers(resource: Resource, action: RecordAction): Offer[] {
    const { offers, access } = this.deps;
    return offers.for(resource, action, this.caller).filter(({ operation }) => {
      const mayDo = access.decidingRules(operation, this.caller).length > 0;
      return mayDo || access.isOpen(operation);
    });
  }

  private resource(resource: Resource): ResourceDescription {
    const { settings, access, changes, offers } = this.deps;
    const { name, identity, references, frozen } = resource;
    const [lists, gets, creates, updates] = (['list', 'get', 'create', 'update'] as const).map((action) =>
      this.offers(resource, action),
    ) as [Offer[], Offer[], Offer[], Offer[]];
    const record = (gets[0] ?? lists[0] ?? creates[0])?.source.reply.record;
    const label = (record && titleOf(record)) ?? labelFrom(name);
    const { hiddenFields } = access.rights(resource, this.caller);
    const fields = [...resource.fields.values()].filter((field) => field !== resource.extras);
    const [list] = lists;
    const members = list ? membersOf(list.operation) : [];
    const isTracked = (byKey: boolean): boolean =>
      !!attempt(() => changes.reader.require(this.caller, name, { byKey }));
    const extras = offers.extrasOf(resource);
    return {
      name,
      ...labelsOf(label, resource.singleton !== undefined),
      description: record?.description,
      identity: identity.map((field) => field.name),
      titleFields: titleFieldsOf(fields.filter((field) => !list || members.includes(field.name))),
      isSingleton: resource.singleton !== undefined,
      fields: fields.map((field) => this.field(resource, field, hiddenFields.has(field))),
      parents: references
        .filter(({ parent }) => parent)
        .map((reference) => ({
          resource: reference.target.name,
          fields: reference.fields.map((field) => field.name),
          member: [...reference.target.fields.values()].find(
            ({ shows }) => shows?.relation.kind === 'children' && shows.relation.reference === reference,
          )?.name,
        })),
      list: list && { members, needs: neededBy(lists).map((field) => field.name), isFixed: list.isHandled },
      get: gets.length > 0,
      create: creates[0] && {
        schema: this.schemas.placeOf(newRecord(creates[0], creates)),
        needs: neededBy(creates).map((field) => field.name),
        takesCsv: !!settings.csv_enable && takesCsv(this.deps, creates[0].operation),
      },
      update: updates[0] && {
        schema: this.schemas.placeOf(changeableRecord(updates[0])),
        needs: repeatedIn(updates[0]),
      },
      delete: this.offers(resource, 'delete').length > 0,
      events: isTracked(false),
      history: isTracked(identity.length === 1),
      frozen: frozen && {
        when: [...frozen.when].map(([field, values]) => [field.name, [...values]]),
        free: [...frozen.freeFields],
      },
      levels: access.groupOf(resource)?.levels.slice(),
      transitions: extras.flatMap((operation) => this.transition(operation)),
      fileOperations: extras.flatMap((operation) => this.fileOperation(operation)),
    };
  }

  private field(resource: Resource, field: Field, isHidden: boolean): FieldDescription {
    const target = targetOf(resource, field);
    const keys = keyFieldOf(field);
    // `ownerId` is shown and picked by name, so its label is `Owner`.
    const named =
      target && wordsOf(field.name).length > 1
        ? field.name.replace(/[_-]?(id|uid|key)(s?)$/i, '$2')
        : field.name;
    return {
      name: field.name,
      label: target && !field.shows ? labelFrom(named) : memberLabel(field.name, shownSchema(field)),
      schema: this.schemas.placeOf(field.schema),
      isComparable: isComparable(field) && !isHidden && keys === field && !(field.role && !isTime(field)),
      target,
      keyField: keys === field ? undefined : keys.name,
    };
  }

  private transition(operation: RecordOperation): TransitionDescription[] {
    const { id, method, path, transition, body } = operation;
    if (!transition) return [];
    const written = memberOf(memberOf(this.deps.own.bundled.paths, path), method.toLowerCase());
    const summary = memberOf(written, 'summary');
    const verb = path.split(/[/:]/).findLast((segment) => segment && !segment.includes('{'));
    return [
      {
        id,
        method,
        label: labelFrom(path.endsWith('}') ? id : (verb ?? id)),
        summary: typeof summary === 'string' ? summary : undefined,
        field: transition.field.name,
        from: [...transition.from],
        to: transition.to,
        body: body?.schema && this.schemas.placeOf(body.schema),
      },
    ];
  }

  private fileOperation({ id, method, file }: RecordOperation): FileOperationDescription[] {
    if (!file || file.action === 'list') return [];
    const common = { id, method, action: file.action, slot: file.slot, label: labelFrom(file.slot) };
    if (file.action !== 'upload') return [{ ...common, mediaTypes: file.mediaTypes }];
    const { mediaTypes, parts, fields } = file.body;
    const part = mediaTypes.length > 0 ? undefined : (parts.find(({ required }) => required) ?? parts[0]);
    const others = part && fields.required?.length ? this.schemas.placeOf(fields) : undefined;
    return [{ ...common, part: part?.name, mediaTypes: part?.mediaTypes ?? mediaTypes, fields: others }];
  }
}

function labelsOf(label: string, isSingleton: boolean): Pick<ResourceDescription, 'label' | 'pluralLabel'> {
  return { label, pluralLabel: isSingleton ? label : pluralize(label) };
}

function isTime({ role }: Field): boolean {
  return role === 'created' || role === 'modified';
}

function targetOf({ references }: Resource, field: Field): Target | undefined {
  const reference = references.find(({ fields }) => fields.at(-1) === field);
  const relation =
    field.shows?.relation ?? (field.links ? followLinks(field) : reference && followReference(reference));
  if (!relation) return undefined;
  const { kind, target } = relation;
  return {
    path: target.builtin ? nameOf(target) : `records/${target.name}`,
    key: target.key.name,
    kind: kind === 'reference' ? 'one' : kind === 'children' ? kind : 'many',
  };
}

function membersOf({ resource, reply }: RecordOperation): string[] {
  const variants = reply.record ? withVariants(reply.record) : [];
  const others = isOpen(variants) ? [...resource.fields.values()].filter(({ implicit }) => !implicit) : [];
  const names = new Set([...propertiesOf(variants).keys(), ...others.map(({ name }) => name)]);
  return [...names].filter(
    (name) => resource.fields.get(name)?.writeOnly === false || resource.fields.get(name)?.implicit,
  );
}

function titleFieldsOf(fields: readonly Field[]): string[] {
  const texts = fields.filter((field) => field.type === 'string' && !field.writeOnly && !field.shows);
  const named = (wanted: string): string[] =>
    texts
      .filter(({ name }) => normalizeName(name) === wanted)
      .map(({ name }) => name)
      .slice(0, 1);
  const present = titleNames.filter((names) => names.every((name) => named(name).length > 0));
  // Nothing may ever fill a name that only replies have.
  const isWritten = (name: string): boolean =>
    texts.some((field) => field.name === name && !(field.readOnly && field.column));
  const best = present.find((names) => names.flatMap(named).every(isWritten)) ?? present[0];
  return (
    best?.flatMap(named) ??
    texts
      .filter(({ name }) => /(name|title)$/i.test(name))
      .map(({ name }) => name)
      .slice(0, 1)
  );
}

/** The fields in the path of the first offer, unless another can do without. */
function neededBy(offers: readonly Offer[]): Field[] {
  const paths = offers.map(({ operation }) => fieldsInPath(operation));
  return paths.some((fields) => fields.length === 0) ? [] : (paths[0] ?? []);
}

/** The body of a create, with what its path and its parameters say of the record. */
function newRecord({ operation }: Offer, all: readonly Offer[]): Schema {
  const { action, body, resource, parameters } = operation;
  const record = body?.record ?? makeSchema({ types: ['object'] });
  const inPaths = all.flatMap((offer) => fieldsInPath(offer.operation));
  const inQuery = parameters.flatMap(({ use }) => (use.kind === 'value' ? use.field : []));
  const ownKey = action === 'replace' ? [resource.key] : [];
  const outside = [...inPaths, ...ownKey, ...inQuery].map(
    ({ name, schema }) => [name, { ...schema, readOnly: undefined }] as const,
  );
  const isNeeded = (field: Field): boolean =>
    all.every((offer) => fieldsInPath(offer.operation).includes(field));
  const needed = [...inPaths.filter(isNeeded), ...ownKey].map(({ name }) => name);
  const properties = new Map([...outside, ...(record.properties ?? []), ...outside]);
  return { ...record, properties, required: [...(record.required ?? []), ...needed] };
}

/** A whole replace is filled in by the service, but for what no reply shows. */
function repeatedIn({ operation: { action, body, resource } }: Offer): string[] {
  return (body?.record?.required ?? []).filter(
    (name) => action === 'update' || resource.fields.get(name)?.writeOnly,
  );
}

/** What the path says of a record, and what only transitions change, is no input. */
function changeableRecord(offer: Offer): Schema {
  const { source, operation } = offer;
  const { resource, body } = source;
  const record =
    (body?.patch?.whole?.discriminator && body.patch.whole) ??
    body?.record ??
    makeSchema({ types: ['object'] });
  const fixed = [...fieldsInPath(operation), ...(resource.keySource.kind === 'client' ? [] : [resource.key])];
  const isFixed = (name: string): boolean => {
    const field = resource.fields.get(name);
    return !!field && (fixed.includes(keyFieldOf(field)) || !!field.transitions);
  };
  const members = [...(record.properties ?? [])].filter(([name]) => !isFixed(name));
  const isRequired = (name: string): boolean => {
    const field = resource.fields.get(name);
    return !!field?.required && !field.fallback && !field.writeOnly;
  };
  const names = members.map(([name]) => name);
  const isShown = (name: string): boolean => !resource.fields.get(name)?.writeOnly;
  const required = [...(record.required?.filter(isShown) ?? names.filter(isRequired)), ...repeatedIn(offer)];
  return { ...record, properties: new Map(members), required };
}
