import { nearest } from '../../support/nearest.js';
import { SetupError, type SourceLocation } from '../../support/setup-error.js';
import { asText } from '../model/json.js';
import { safeMethods, type Operation } from '../model/model.js';
import { camelCase, uniqueName, snakeCase } from '../model/names.js';
import type { Endpoint } from '../read/read-endpoints.js';
import { isMountWord, templateOf } from '../read/segments.js';
import { propertiesOf } from '../model/schemas.js';
import type { Catalogue, Entry } from './catalogue.js';
import { isDeclared, usagesOf, type Collection, type Reasons, type Usage } from './collection.js';
import { makeBody } from './make-body.js';
import { makeReply, plainReply } from './make-reply.js';
import { namesKey, type Nesting } from './nesting.js';
import { makeParameters, withUse } from './parameter-use.js';
import { isIdName } from './vocabulary.js';

export interface Inference {
  catalogue: Catalogue;
  nesting: Nesting;
  reasons: Reasons;
  basePath: string;
  builtin: boolean;
  placeOf: (written: object) => SourceLocation;
}

type Meaning = Pick<Operation, 'action' | 'ancestors' | 'scope' | 'parameters' | 'reply'> &
  Partial<Operation>;

/** What every controller already has, so that a custom operation must not go there by chance. */
const inheritedMembers = new Set([
  ...'create get getForUpdate update delete find restore purge members setMember service resource idPrefix defaultKey then'.split(
    ' ',
  ),
  ...Object.getOwnPropertyNames(Object.prototype),
]);

export function makeOperations(endpoints: readonly Endpoint[], inference: Inference): Operation[] {
  const meanings = new Map<Endpoint, Meaning>();
  for (const entry of inference.catalogue.entries) {
    for (const collection of entry.draft.collections) {
      for (const usage of collection.usages) {
        const meaning = crudMeaning(usage, collection, entry, inference);
        if (typeof meaning === 'string') inference.reasons.set(usage.endpoint, meaning);
        else meanings.set(usage.endpoint, meaning);
      }
    }
  }
  allowCreationByPut(endpoints, meanings, inference.catalogue);

  const handlers = new Set<string>();
  return endpoints.map((endpoint) => {
    const { method, path, extensions, open, unenforced, errors, body } = endpoint;
    const meaning = meanings.get(endpoint) ?? customMeaning(endpoint, inference);
    const controller =
      (meaning.action === 'custom' ? asText(extensions.controller) : undefined) ??
      meaning.resource?.name ??
      controllerFor(endpoint);
    const handler =
      asText(extensions.handler) ??
      uniqueName(handlerFor(endpoint), (name) => handlers.has(`${controller}.${name}`));
    if (meaning.action === 'custom') handlers.add(`${controller}.${handler}`);
    return {
      method,
      path,
      route: `${inference.basePath}${path}`,
      builtin: inference.builtin,
      controller,
      handler,
      permission: asText(extensions.permission),
      open,
      unenforced,
      ignoresBadCredentials: extensions.credentials === 'optional',
      locksRecord: !inference.builtin && !safeMethods.includes(method) && extensions.lock !== false,
      body,
      errors,
      ...meaning,
    };
  });
}

function crudMeaning(
  usage: Usage,
  collection: Collection,
  entry: Entry,
  { nesting, placeOf }: Inference,
): Meaning | string {
  const { action, endpoint, keyParameter, sent } = usage;
  const { resource, draft } = entry;
  const traced = nesting.trace(nesting.walkTo(collection, endpoint.segments), entry);
  if (typeof traced === 'string') return traced;

  let keyFrom: Operation['keyFrom'];
  if (keyParameter !== undefined) {
    if (!namesKey(keyParameter, entry)) return `{${keyParameter}} is not the key of a ${resource.name}`;
    keyFrom = { in: 'path', parameter: keyParameter };
  } else if (action !== 'list' && action !== 'create') {
    if (!propertiesOf(sent?.record).has(resource.key.name))
      return 'neither its path nor its body names a record';
    keyFrom = { in: 'body' };
  }
  const parameters = makeParameters(usage, resource, placeOf);
  for (const { name, required, use } of parameters) {
    // Such an operation could only ever be refused.
    const isItsFilter =
      collection.segments[collection.nounAt + 1]?.kind === 'word' &&
      use.kind === 'unsupported' &&
      use.reason.startsWith('the field');
    if (use.kind === 'unsupported' && (required || isItsFilter) && !isDeclared(usage)) {
      return `its parameter ${name} cannot be honoured: ${use.reason}`;
    }
  }
  const { key, keySource } = resource;
  const isKeyGiven =
    !key.implicit ||
    key.embeddedIn ||
    parameters.some(({ use }) => use.kind === 'value' && use.field === key);
  if (action === 'create' && keySource.kind === 'client' && !isKeyGiven)
    return `nothing in it gives the new ${resource.name} its key`;
  const body = makeBody(usage, draft, resource);
  return {
    action,
    resource,
    ...traced,
    keyFrom,
    parameters,
    body,
    reply: makeReply(usage, resource, parameters),
  };
}

/** Where there is no POST, as in a key-value store, PUT is how records are made. */
function allowCreationByPut(
  endpoints: readonly Endpoint[],
  meanings: Map<Endpoint, Meaning>,
  catalogue: Catalogue,
): void {
  const posted = new Set(
    endpoints.filter(({ method }) => method === 'POST').map(({ segments }) => templateOf(segments)),
  );
  for (const { draft } of catalogue.entries) {
    if (
      usagesOf(draft, 'create').length > 0 ||
      draft.collections.some(({ segments }) => posted.has(templateOf(segments)))
    )
      continue;
    for (const { endpoint } of usagesOf(draft, 'replace')) {
      const meaning = meanings.get(endpoint);
      if (meaning?.keyFrom?.in === 'path')
        meaning.createdStatus = endpoint.successStatuses.includes(201) ? 201 : endpoint.reply.status;
    }
  }
}

function customMeaning(endpoint: Endpoint, inference: Inference): Meaning {
  const { extensions, method, path } = endpoint;
  const reason = inference.reasons.get(endpoint) ?? 'it is not a CRUD operation';
  if (extensions.action !== undefined && extensions.action !== 'custom') {
    throw new SetupError(`${method} ${path} cannot be served as its x-crud-action says: ${reason}.`, {
      place: inference.placeOf(endpoint.written),
      fix: 'correct the operation, or make it "x-crud-action: custom"',
    });
  }
  const subject = extensions.resource === false ? {} : subjectOf(endpoint, inference);
  const { ancestors = [], scope = [], keyFrom } = subject;
  const keys = [
    ...ancestors.flatMap((one) => [one, ...one.scope]),
    ...scope,
    ...(keyFrom?.in === 'path' ? [keyFrom] : []),
  ];
  const parameters = endpoint.parameters.map((one) =>
    withUse(one, {
      kind: one.in === 'path' && keys.some(({ parameter }) => parameter === one.name) ? 'key' : 'controller',
    }),
  );
  return {
    action: 'custom',
    reason,
    ...subject,
    ancestors,
    scope,
    parameters,
    reply: plainReply(endpoint.reply),
  };
}

/** The resource that a custom operation belongs to, and the record that its path names. */
function subjectOf(
  { segments, extensions, written }: Endpoint,
  { catalogue, nesting, placeOf, builtin }: Inference,
): Partial<Operation> {
  const name = asText(extensions.resource);
  const declared = name === undefined ? undefined : catalogue.named(name);
  if (name !== undefined && !declared) {
    const meant = nearest(
      name,
      catalogue.entries.map(({ resource }) => resource.name),
    );
    throw new SetupError(`x-crud-resource names "${name}", which is not a resource.`, {
      place: placeOf(written),
      fix: `${meant ? `did you mean ${meant}? To` : 'to'} make this operation part of a new one, add x-crud-action`,
    });
  }
  if (builtin && !declared) return {};

  const { steps } = catalogue.walk(segments);
  const collections = segments.flatMap((_, at) =>
    segments[at]?.kind === 'word' ? (catalogue.at(segments.slice(0, at + 1)) ?? []) : [],
  );
  const entry = declared ?? collections.at(-1) ?? steps.at(-1)?.entry;
  if (!entry) return {};
  const { resource } = entry;
  const at = steps.findLastIndex((step) => step.entry === entry);
  const step = steps[at];
  if (!step) {
    const parameter =
      declared && segments.find(({ kind, text }) => kind === 'parameter' && isKeyName(text, entry))?.text;
    if (parameter !== undefined && resource.identity.length === 1)
      return { resource, keyFrom: { in: 'path', parameter } };
    // An operation on a nested collection is, for the policy, one on the record that the collection belongs to.
    const parent = steps.at(-1);
    return parent && !declared ? recordAt(steps.length - 1, parent.entry) : { resource };
  }
  return recordAt(at, entry);

  function recordAt(index: number, owner: Entry): Partial<Operation> {
    const { parameter = '', scope = [] } = steps[index] ?? {};
    const traced = nesting.trace({ steps: steps.slice(0, index), scope }, owner);
    if (typeof traced === 'string' || !namesKey(parameter, owner)) return { resource: owner.resource };
    return { resource: owner.resource, ...traced, keyFrom: { in: 'path', parameter } };
  }
}

function isKeyName(parameter: string, { resource }: Entry): boolean {
  const words = snakeCase(parameter);
  return parameter === resource.key.name || (isIdName(resource.key.name) && words === `${resource.name}_id`);
}

function controllerFor({ segments }: Endpoint): string {
  const word = segments.find(
    ({ kind, text }) => kind !== 'parameter' && !isMountWord(text) && snakeCase(text),
  );
  return snakeCase(word?.text ?? 'root');
}

function handlerFor({ operationId = '', method, segments }: Endpoint): string {
  const fromPath = segments.map(({ kind, text }) => (kind === 'parameter' ? `by ${text}` : text)).join(' ');
  const name = camelCase(operationId) || camelCase(`${method} ${fromPath}`);
  return inheritedMembers.has(name) || /^\d/.test(name) ? camelCase(`handle ${name}`) : name;
}
