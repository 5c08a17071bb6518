import { accountWarnings, whyClosed } from '../../app/account-warnings.js';
import type { Blueprint } from '../../app/blueprint.js';
import { securityWarnings } from '../../app/security-warnings.js';
import type { FileUse } from '../../document/model/file-use.js';
import { freezingReferences } from '../../document/model/freezes.js';
import { markPathText } from '../../document/model/mark.js';
import type {
  Field,
  FieldRole,
  KeySource,
  Operation,
  Parameter,
  Relation,
  Resource,
  Total,
} from '../../document/model/model.js';
import { isInverse, keyFieldsIn } from '../../document/model/relations.js';
import { typeOf } from '../../document/model/schemas.js';
import { placeholdersOf, type Placeholder } from '../../document/placeholders.js';
import { columnType } from '../../sql/column-type.js';
import { stringifyJson } from '../../support/json.js';
import { inspectMembers, type InspectedMember } from './account-members.js';
import { likelyMistakes } from './likely-mistakes.js';
import { disagreements } from './disagreements.js';
import { blockedOperations, isCreatable, missingParents } from './missing-parents.js';
import { slowPatterns } from './slow-patterns.js';
import { citationsOf, type Citation } from './citations.js';

/** What `inspect --json` prints. */
export interface Inspection {
  title: string;
  version: string;
  edition: number;
  basePath: string;
  resources: InspectedResource[];
  operations: InspectedOperation[];
  /** The members that a reply requires, and that nothing fills. */
  placeholders: Placeholder[];
  /** What was odd about the document, with the operations that are left out for it. */
  documentWarnings: string[];
  /** What the policy denies to everyone. */
  warnings: string[];
  /** Where the settings or the policy keep an account operation from doing what the document says. */
  accountWarnings: string[];
  /** The resources that operations need a record of, and that nothing creates. */
  missingParents: string[];
  /** Where a request's schema allows more than a reply's. */
  disagreements: string[];
  likelyMistakes: string[];
  /** Where the service is more open than its author may think. */
  cautions: string[];
  /** Those that cannot be matched in linear time, and so run under `pattern_timeout`. */
  slowPatterns: string[];
  /** The inference rule behind each decision. */
  citations: Citation[];
}

export interface InspectedResource {
  name: string;
  table: string;
  /** Whether an operation makes its records. */
  creatable: boolean;
  singleton?: Resource['singleton'];
  /** It has one record for each person. */
  extends?: 'person';
  /** The states in which its records are frozen, the resources that freeze with them, and what stays free. */
  frozen?: { when: Record<string, readonly unknown[]>; children: string[]; except: readonly string[] };
  marks?: { name: string; table: string; public: boolean }[];
  fields: { name: string; type: string; notes: string[] }[];
  /** Each by its first name, which `expand` and paths take. */
  relations: { name: string; resource: string; kind: string; via: string }[];
}

export interface InspectedOperation extends Pick<Operation, 'method' | 'path' | 'reason'> {
  action: Operation['action'] | 'transition' | 'file';
  /** What it does with the files of its record, and the name that they are kept under. */
  file?: { action: FileUse<Operation>['action']; slot: string; replaces?: boolean; creates?: string };
  transition?: { field: string; from: readonly unknown[]; to: unknown };
  resource?: string;
  /** `<controller>.<method>`, for a custom operation, a transition or an operation on files. */
  handler?: string;
  /** For a custom operation with a resource and path parameters: which of them is the key, or that none is. */
  key?: string;
  /** Who may call it. */
  access: string;
  /** It acts on several records at once. */
  bulk?: true;
  /** It needs a record of this resource, which nothing creates. */
  blockedBy?: string;
  /** It has `security: []`, and no rule names it. */
  open?: true;
  /** Its `x-crud-signature`, with the name of the secret's variable. */
  signature?: { scheme: string; header: string; secret: string };
  /** What a link sets or an unlink removes, or what all the records of a list have. */
  mark?: string;
  /** Those of an account operation. */
  members?: InspectedMember[];
  /** Those of a CRUD or account operation, outside its path. */
  parameters?: { name: string; use: string; unsupported?: true }[];
}

const keySources: Record<KeySource['kind'], string> = {
  sequence: 'counted by the server',
  uuid: 'made by the server',
  random: 'made by the server',
  pattern: 'made by the server',
  slug: 'made from',
  client: 'chosen by the client',
};

const relationKinds: Record<Relation['kind'], string> = {
  reference: 'foreign key',
  children: 'children',
  links: 'many-to-many',
  backlinks: 'many-to-many',
};

const roles: Record<FieldRole, string> = {
  owner: "the owner's id",
  ownerName: "the owner's name",
  ownerUsername: "the owner's username",
  ownerIdentity: "the owner's e-mail address, to those who may read the person",
  ownerField: "one of the owner's further fields",
  ownerAccount: "the account's roles, to those who may read it, and none of its secrets",
  ownerRecord: 'the owner',
  self: "the record's own address",
  created: 'the time of creation',
  modified: 'the time of the last change',
  status: 'whether it is in the trashcan',
  privacy: 'its privacy level',
  version: 'its version',
  serial: 'an id that the server keeps beside the key',
  rbac: "the caller's action letters",
  members: "the group's members",
  levels: "the members' levels",
};

export function inspectService(blueprint: Blueprint): Inspection {
  const { own, access } = blueprint;
  const blocked = blockedOperations(blueprint);
  return {
    title: own.title,
    version: own.version,
    edition: blueprint.config.settings.edition,
    basePath: own.basePath || '/',
    resources: own.resources.map((resource) => inspectResource(resource, own)),
    operations: own.operations.map((operation) => {
      const closed = whyClosed(operation, blueprint.config.settings);
      const callers = closed ? `nobody, since ${closed.reason}` : access.describe(operation);
      return inspectOperation(
        operation,
        { access: callers, open: access.isOpen(operation) },
        blocked.get(operation),
      );
    }),
    placeholders: placeholdersOf(own),
    documentWarnings: own.warnings,
    warnings: access.warnings,
    accountWarnings: accountWarnings(blueprint),
    missingParents: missingParents(blocked),
    disagreements: disagreements(own),
    likelyMistakes: likelyMistakes(blueprint),
    cautions: securityWarnings(blueprint),
    slowPatterns: slowPatterns(own.operations),
    citations: citationsOf(own),
  };
}

function inspectResource(resource: Resource, model: Blueprint['own']): InspectedResource {
  const fields = [...resource.fields.values()].map((field) => ({
    name: field.name,
    type: field.column === undefined ? 'no column' : columnType(field),
    notes: notesOn(field, resource),
  }));
  const names = new Map([...resource.relations].reverse().map(([name, relation]) => [relation, name]));
  const relations = [...new Set(resource.relations.values())].map((relation) => ({
    name: names.get(relation) ?? '',
    resource: relation.target.name,
    kind: relationKinds[relation.kind],
    via: viaOf(resource, relation),
  }));
  const marks = [...resource.marks.values()].map(({ name, table, isPublic }) => ({
    name,
    table,
    public: isPublic,
  }));
  return {
    name: resource.name,
    table: resource.table,
    creatable: isCreatable(resource, model),
    ...(resource.singleton && { singleton: resource.singleton }),
    ...(resource.extendsPerson && { extends: 'person' as const }),
    ...(marks.length > 0 && { marks }),
    frozen: inspectFreeze(resource, model),
    fields,
    relations,
  };
}

function inspectFreeze(holder: Resource, { resources }: Blueprint['own']): InspectedResource['frozen'] {
  const { frozen } = holder;
  if (!frozen) return undefined;
  const children = resources.filter((child) => freezingReferences(holder, child).length > 0);
  const when = Object.fromEntries([...frozen.when].map(([{ name }, states]) => [name, states]));
  return { when, children: children.map(({ name }) => name), except: frozen.except };
}

/** The field that holds the relation's keys. */
function viaOf(source: Resource, relation: Relation): string {
  return `${(isInverse(relation) ? relation.target : source).name}.${keyFieldsIn(relation).at(-1)?.name}`;
}

function totalNote(total: Total): string {
  if ('mark' in total) return `counts the mark ${total.mark.name}`;
  const [of, term] =
    'list' in total ? [total.list.name, total.member] : [total.relation.target.name, total.field?.name];
  return term === undefined ? `counts ${of}` : `adds up ${of}.${term}`;
}

function keyNote({ keySource, extendsPerson }: Resource): string {
  if (extendsPerson) return `key, the person's ${extendsPerson.key}`;
  return `key, ${keySources[keySource.kind]}${keySource.kind === 'slug' ? ` ${keySource.from.name}` : ''}`;
}

function notesOn(field: Field, resource: Resource): string[] {
  const { key, references, uniqueTogether, extras } = resource;
  const reference = references.find(({ fields }) => fields.includes(field));
  const partners = uniqueTogether
    .find((fields) => fields.includes(field))
    ?.filter((other) => other !== field);
  const isFilled = field.fallback && field.readOnly && !field.transitions && !('default' in field.schema);
  const fallback = field.fallback && stringifyJson(field.fallback.value);
  const isPlain = field !== key && !field.role && !reference?.parent;
  return [
    field === key && keyNote(resource),
    field === extras && 'holds the members that the schema does not name',
    field.generated &&
      (field.generated.kind === 'slug' ? `made from ${field.generated.from.name}` : 'a random UUID'),
    field.holdsUsername && "the creator's username",
    field.role &&
      `shows ${roles[field.role]}${field.ofOwner ? `, ${field.ofOwner.resource.name}.${field.ofOwner.field.name}` : ''}`,
    field.lookup && `shows ${field.lookup.reference.target.name}.${field.lookup.field.name}`,
    field.shows &&
      `shows the live ${field.shows.relation.target.name}${field.shows.relation.kind === 'reference' ? '' : ' records'}`,
    field.marked && `shows the caller's mark ${field.marked.name}`,
    field.total && totalNote(field.total),
    field.links && `many ${field.links.target.name} records, in the table ${field.links.table}`,
    reference && `${reference.parent ? 'parent' : 'refers to'} ${reference.target.name}`,
    isPlain && field.required && !fallback && 'required',
    isPlain && field.readOnly && 'read-only',
    fallback &&
      (isFilled ? `replies need it, so it gets the empty value ${fallback}` : `default ${fallback}`),
    field.transitions && `changes only by ${field.transitions.join(', ')}`,
    field.writeOnly && 'write-only',
    field.unique && field !== key && 'unique',
    field.uniqueAs &&
      `unique${field.uniqueAs.within ? ` within its ${field.uniqueAs.within.name}` : ''}${field.uniqueAs.ignoreCase ? ', in any letter case' : ''}`,
    ...((field.links ?? (reference?.fields.at(-1) === field ? reference : undefined))?.confinedTo ?? []).map(
      ({ name }) => `in the same ${name}`,
    ),
    partners && `unique with ${partners.map(({ name }) => name).join(', ')}`,
    field.indexed && 'indexed',
    field.searched && 'searched',
    field.encrypted && 'encrypted',
  ].filter((note) => typeof note === 'string');
}

function inspectOperation(
  operation: Operation,
  { access, open }: { access: string; open: boolean },
  missing?: Resource,
): InspectedOperation {
  const { method, path, resource, action, reason, controller, handler, marked, account } = operation;
  const { signature, transition, file } = operation;
  const parameters = operation.parameters
    .filter(({ in: place }) => place !== 'path' && action !== 'custom')
    .map((parameter) => ({
      name: parameter.name,
      use: useOf(parameter),
      ...(parameter.use.kind === 'unsupported' && { unsupported: true as const }),
    }));
  return {
    method,
    path,
    resource: resource?.name,
    action,
    ...(action === 'custom' && { reason, handler: `${controller}.${handler}`, key: keyInPath(operation) }),
    ...(transition && {
      action: 'transition',
      reason: undefined,
      transition: { ...transition, field: transition.field.name },
    }),
    ...(file && {
      action: 'file',
      reason: undefined,
      file: {
        action: file.action,
        slot: file.slot,
        ...(file.action === 'upload' && { replaces: file.replaces, creates: file.creates?.resource?.name }),
      },
    }),
    access: signature ? `${access}; signed with ${signature.variable} (${signature.scheme})` : access,
    ...(signature && {
      signature: { scheme: signature.scheme, header: signature.header, secret: signature.variable },
    }),
    ...(operation.bulk && { bulk: true as const }),
    ...(missing && { blockedBy: missing.name }),
    ...(open && { open }),
    ...(marked && { mark: markPathText(marked) }),
    ...(account && { members: inspectMembers(account) }),
    ...(parameters.length > 0 && { parameters }),
  };
}

function keyInPath({ resource, keyFrom, parameters }: Operation): string | undefined {
  if (!resource) return undefined;
  const key = `${resource.name}.${resource.key.name}`;
  if (keyFrom?.in === 'path') return `{${keyFrom.parameter}} is the key ${key}`;
  const last = parameters.findLast((one) => one.in === 'path' && one.use.kind !== 'key');
  return last && `{${last.name}} is not the key ${key}, so no record is read`;
}

function useOf({ use, schema }: Parameter): string {
  if (use.kind === 'unsupported') return use.reason;
  if (use.kind === 'field') {
    const unsent =
      (schema.default ?? null) === null ? '' : `, by ${stringifyJson(schema.default)} unless sent`;
    return `filters ${use.field.name}${use.operator === 'eq' ? '' : ` (${use.operator})`}${unsent}`;
  }
  if (use.kind === 'marked') {
    const mark = `mark ${markPathText(use)}`;
    return `filters by the ${typeOf(schema) === 'boolean' ? `caller's ${mark}` : `${mark} of the person whom it names`}`;
  }
  if (use.kind === 'value') return `sets ${use.field.name}`;
  return use.kind === 'controller' ? 'validated, and left to the controller' : use.kind;
}
