import { SetupError } from '../../support/setup-error.js';
import { isAccountAction, isMarkAction } from '../model/action.js';
import { asJson, asText } from '../model/json.js';
import {
  safeMethods,
  type Operation,
  type Parameter,
  type RequestBody,
  type Resource,
} from '../model/model.js';
import { camelCase, normalizeName, snakeCase, uniqueName } from '../model/names.js';
import { keyFieldOf } from '../model/relations.js';
import { branchesOf, propertiesOf } from '../model/schemas.js';
import type { Endpoint } from '../read/read-endpoints.js';
import { withUse } from '../read/read-parameters.js';
import { isApiPrefix, templateOf } from '../read/segments.js';
import { accountBehaviour } from './account-operations.js';
import { hasUntypedReply } from './actions.js';
import { listIn } from './bulk.js';
import { candidatesOf, isDeclared, type Candidate, type Collection } from './collection.js';
import { customTargetOf } from './custom-target.js';
import { isKeyParameter } from './key-parameter.js';
import { makeBody } from './make-body.js';
import { makeReply, plainReply } from './make-reply.js';
import { checkMarkKeywords, markBehaviour } from './marks.js';
import type { OperationContext, TracedPath } from './nesting.js';
import { describeMismatch, placeInside, unrelatedIn, withMismatchesSettled } from './other-types.js';
import { makeParameters } from './parameter-use.js';
import { referenceNames } from './references.js';
import type { InferredResource, ResourceIndex } from './resource-index.js';
import { firstMatch, type Rules } from './rule.js';
import { signedBehaviour } from './signatures.js';
import { asTransition } from './transitions.js';

/** The inferred part of an operation. */
type Behaviour = Pick<Operation, 'action' | 'ancestors' | 'scope' | 'parameters' | 'reply' | 'rules'> &
  Partial<Operation>;

interface Subject extends Candidate, InferredResource {
  collection: Collection;
  resources: ResourceIndex;
  path: TracedPath | string;
  /** A function, so that an operation which an earlier rule makes custom raises no error about its keywords. */
  parameters: () => Parameter[];
}

/** Checks a candidate against its finished resource. A string is the reason why it is custom. */
export const servingRules: Rules<Subject, string> = {
  'unresolved-path': ({ path }) => typeof path === 'string' && path,
  'parameter-not-key': (subject) => {
    const { keyParameter: name, resource } = subject;
    return (
      name &&
      !isKeyParameter(name, subject, subject.endpoint) &&
      `{${name}} is not the key of a ${resource.name}`
    );
  },
  'parameter-of-other': ({ keyParameter: name, draft, resources, resource }, edition) => {
    const [get] = candidatesOf(draft, 'get');
    const isOwn = edition < 2 || !name || !get || name === get.keyParameter;
    const namesKeyOf = (one: Resource): boolean =>
      referenceNames(one, false).includes(normalizeName(name ?? ''));
    const other =
      !isOwn && !namesKeyOf(resource) && resources.entries.find((one) => namesKeyOf(one.resource));
    return other && `{${name}} is the key of a ${other.resource.name}, not of a ${resource.name}`;
  },
  'singleton-without-parent': ({ resource, path }) =>
    resource.singleton &&
    typeof path !== 'string' &&
    path.scope[0] &&
    `{${path.scope[0].parameter}} names no record`,
  'bulk-reply-unknown': ({ bulk, endpoint: { reply }, output }) => {
    const members = [...propertiesOf(reply.schema).values()];
    const hasRecords = [reply.schema, ...members].some((one) => propertiesOf(one?.items).size > 0);
    const isRecord = reply.schema?.properties?.has('id');
    return (
      bulk && !output && (hasRecords || isRecord) && 'its reply is neither its records nor an acknowledgement'
    );
  },
  'key-not-in-body': (subject) => {
    if (
      keyLocationOf(subject, subject.resource)?.in !== 'body' ||
      (subject.bulk && subject.action === 'delete')
    )
      return undefined;
    const sendsKey = propertiesOf(subject.input?.record).has(subject.resource.key.name);
    return !sendsKey && 'neither its path nor its body names a record';
  },
  'unsupported-required': (subject) => {
    const { segments, nounIndex } = subject.collection;
    const isFinder = segments[nounIndex + 1]?.kind === 'word';
    for (const { name, required, use } of subject.parameters()) {
      if (use.kind !== 'unsupported' || isDeclared(subject)) continue;
      if (required || (isFinder && use.reason.startsWith('the field')))
        return `its parameter ${name} cannot be honoured: ${use.reason}`;
    }
    return undefined;
  },
  'create-without-key': (subject, edition) => {
    const { name, key, keySource } = subject.resource;
    const isUnsent = key.implicit || (edition >= 2 && key.readOnly);
    if (subject.action !== 'create' || keySource.kind !== 'client' || !isUnsent || key.embeddedIn)
      return undefined;
    const isGiven = subject.parameters().some(({ use }) => use.kind === 'value' && use.field === key);
    return !isGiven && `nothing in it gives the new ${name} its key`;
  },
  'key-without-relation': (subject, edition) => {
    const { draft, resource, input } = subject;
    const mismatches = isDeclared(subject) ? [] : unrelatedIn(subject, draft, resource);
    // The variants of a union are validated as they are written, so no member of theirs can be moved.
    const isFixed = edition < 2 || (input !== undefined && branchesOf(input.record).length > 0);
    const mismatch = mismatches.find((one) => isFixed || (one.isRequired && !placeInside(one)));
    return mismatch && describeMismatch(mismatch);
  },
  'never-read': (subject, edition) => {
    const { draft, resource, resources } = subject;
    const isShown = ({ action, output, endpoint }: Candidate): boolean =>
      action === 'get' ||
      action === 'list' ||
      !!output ||
      hasUntypedReply(endpoint) ||
      'action' in endpoint.extensions;
    if (edition < 2 || draft.person || candidatesOf(draft).some(isShown)) return undefined;
    const fields = resources.entries.flatMap((one) => [...one.resource.fields.values()]);
    const isInOther = fields.some(
      ({ shows, total }) =>
        (shows ?? (total && 'relation' in total ? total : undefined))?.relation.target === resource,
    );
    return !isInOther && `no reply would show a ${resource.name}`;
  },
  'values-never-shown': (subject, edition) => {
    const { action, input, resource } = subject;
    if (edition < 2 || action !== 'create' || isDeclared(subject) || resource.extras) return undefined;
    const sent = [...propertiesOf(input?.record)].flatMap(([name, { readOnly }]) =>
      readOnly ? [] : (resource.fields.get(name) ?? []),
    );
    const shown = [...resource.fields.values()].filter(({ writeOnly }) => !writeOnly).map(keyFieldOf);
    sent.push(...subject.parameters().flatMap(({ use }) => (use.kind === 'value' ? use.field : [])));
    const isLost = sent.length > 0 && !sent.some((field) => shown.includes(keyFieldOf(field)));
    return isLost && 'no reply would show the values that it sends';
  },
};

/** Returns the status with which a replace answers when it creates the record. */
export const upsertRules: Rules<Candidate & { hasPost: boolean }, number> = {
  'put-creates': ({ action, keyParameter, bulk, hasPost, endpoint }) => {
    if (action !== 'replace' || !(keyParameter ?? bulk) || hasPost) return undefined;
    return endpoint.successStatuses.includes(201) ? 201 : endpoint.reply.status;
  },
};

/** What every controller already has, so that a custom operation must not go there by chance. */
const controllerMembers =
  'create get getForUpdate update delete find restore purge members setMember service resource idPrefix defaultKey then';
const inheritedMembers = [...controllerMembers.split(' '), ...Object.getOwnPropertyNames(Object.prototype)];

export function makeOperations(endpoints: readonly Endpoint[], inference: OperationContext): Operation[] {
  const behaviours = new Map<Endpoint, Behaviour>();
  const posted = new Set(
    endpoints.filter(({ method }) => method === 'POST').map(({ segments }) => templateOf(segments)),
  );
  for (const entry of inference.resources.entries) {
    const { collections } = entry.draft;
    const hasPost =
      candidatesOf(entry.draft, 'create').length > 0 ||
      collections.some(({ segments }) => posted.has(templateOf(segments)));
    for (const collection of collections) {
      for (const candidate of collection.candidates) {
        const behaviour = crudBehaviour({ ...candidate, hasPost }, collection, entry, inference);
        if (behaviour) behaviours.set(candidate.endpoint, behaviour);
      }
    }
  }

  const handlers = new Set<string>();
  return endpoints.map((endpoint) => {
    const { method, path, extensions, open, asksForLogin, unenforced, errors, body } = endpoint;
    const declares = (status: number): boolean => status in asJson(endpoint.raw.responses);
    const behaviour = isAccountAction(extensions.action)
      ? accountBehaviour(endpoint, extensions.action, inference)
      : (behaviours.get(endpoint) ?? customBehaviour(endpoint, inference));
    checkMarkKeywords(endpoint, behaviour.action, inference);
    const declared =
      behaviour.action === 'custom' || behaviour.account ? asText(extensions.controller) : undefined;
    const controller = declared ?? behaviour.resource?.name ?? controllerFor(endpoint);
    const isTaken = (name: string): boolean => handlers.has(`${controller}.${name}`);
    const handler = asText(extensions.handler) ?? uniqueName(handlerFor(endpoint), isTaken);
    if (behaviour.action === 'custom') handlers.add(`${controller}.${handler}`);
    const streamsBody = extensions.stream === true;
    if (streamsBody && (behaviour.action !== 'custom' || !body)) {
      const problem = `${method} ${path} has x-crud-stream, but is no custom operation with a request body.`;
      const fix = 'give it a requestBody and "x-crud-action: custom", or remove x-crud-stream';
      throw new SetupError(problem, { place: inference.placeOf(endpoint.raw), fix });
    }
    const operation: Operation = {
      method,
      path,
      route: `${inference.basePath}${path}`,
      builtin: inference.builtin,
      id: endpoint.operationId ?? handler,
      controller,
      handler,
      permission: asText(extensions.permission),
      open,
      asksForLogin: asksForLogin && !inference.builtin && extensions.credentials !== 'optional',
      needsLogin: inference.edition >= 2 && asksForLogin && extensions.credentials !== 'optional',
      unenforced,
      oauthScopes: endpoint.oauthScopes,
      ignoresBadCredentials: extensions.credentials === 'optional',
      locksRecord:
        !inference.builtin && !safeMethods.includes(method) && extensions.lock !== false && !streamsBody,
      streamsBody,
      ...(typeof extensions.batch === 'boolean' && { batchable: extensions.batch }),
      body: body?.declared ?? body,
      ...(inference.edition >= 2 && declares(422) && !declares(400) && { invalidStatus: 422 }),
      errors,
      ...behaviour,
      ...signedBehaviour(endpoint, inference),
    };
    return 'transition' in extensions ? asTransition(operation, endpoint, inference) : operation;
  });
}

/** `undefined` if a rule makes the operation custom. */
function crudBehaviour(
  candidate: Candidate & { hasPost: boolean },
  collection: Collection,
  entry: InferredResource,
  inference: OperationContext,
): Behaviour | undefined {
  const { nesting, edition, customReasons, resources } = inference;
  const { resource, draft } = entry;
  const path = nesting.trace(
    nesting.resolve(collection, candidate.endpoint.segments),
    entry,
    candidate.endpoint,
  );
  let made: Parameter[] | undefined;
  const parameters = (): Parameter[] => (made ??= makeParameters(candidate, resource, inference));
  const reason = firstMatch(
    servingRules,
    { ...candidate, ...entry, collection, resources, path, parameters },
    edition,
  );
  if (reason) customReasons.set(candidate.endpoint, reason);
  if (reason || typeof path === 'string') return undefined;

  const upsert = resource.extendsPerson ? undefined : firstMatch(upsertRules, candidate, edition);
  const mismatches = isDeclared(candidate) ? [] : unrelatedIn(candidate, draft, resource);
  const input = candidate.input && withMismatchesSettled(candidate.input, mismatches);
  const { method, path: written } = candidate.endpoint;
  for (const mismatch of mismatches.filter((one) => !placeInside(one))) {
    const fix = 'Give it one type in both schemas, or make the operation "x-crud-action: custom".';
    inference.warn(
      `In ${method} ${written}, ${describeMismatch(mismatch)}, so it is refused when sent. ${fix}`,
    );
  }
  return {
    action: candidate.action,
    resource,
    ...markBehaviour(candidate, resource, inference),
    ...path,
    keyFrom: keyLocationOf(candidate, resource),
    ...(candidate.bulk && { bulk: candidate.bulk }),
    parameters: parameters(),
    body: isMarkAction(candidate.action) ? undefined : bodyOf({ ...candidate, input }, entry),
    reply: makeReply(candidate, resource, parameters(), edition),
    ...(upsert && { createdStatus: upsert.outcome }),
    rules: { action: candidate.rule, resource: collection.rule, upsert: upsert?.rule },
  };
}

/** The body of a bulk write is described by one of its items. */
function bodyOf(candidate: Candidate, { draft, resource }: InferredResource): RequestBody | undefined {
  const { endpoint, bulk, input } = candidate;
  const declared = endpoint.body;
  const item = declared && bulk && input && { ...declared, schema: listIn(declared.schema, bulk)?.items };
  const body = makeBody(
    item ? { ...candidate, endpoint: { ...endpoint, body: item } } : candidate,
    draft,
    resource,
  );
  return body && { ...body, ...(item && { declared }), ...(input?.layout && { layout: input.layout }) };
}

function keyLocationOf({ action, keyParameter }: Candidate, { singleton }: Resource): Operation['keyFrom'] {
  if (action === 'list' || action === 'create') return undefined;
  if (keyParameter !== undefined) return { in: 'path', parameter: keyParameter };
  return { in: singleton ? 'singleton' : 'body' };
}

function customBehaviour(endpoint: Endpoint, inference: OperationContext): Behaviour {
  const { extensions, method, path } = endpoint;
  const { rule, outcome: reason = 'it is not a CRUD operation' } =
    inference.customReasons.get(endpoint) ?? {};
  if (extensions.action !== undefined && extensions.action !== 'custom') {
    throw new SetupError(`${method} ${path} cannot be served as its x-crud-action says: ${reason}.`, {
      place: inference.placeOf(endpoint.raw),
      fix: 'correct the operation, or make it "x-crud-action: custom"',
    });
  }
  const target = customTargetOf(endpoint, inference);
  const { ancestors = [], scope = [], keyFrom } = target?.outcome ?? {};
  const keys = [...ancestors.flatMap((one) => [one, ...one.scope]), ...scope].map((one) => one.parameter);
  if (keyFrom?.in === 'path') keys.push(keyFrom.parameter);
  const parameters = endpoint.parameters.map((one) =>
    withUse(one, { kind: one.in === 'path' && keys.includes(one.name) ? 'key' : 'controller' }),
  );
  return {
    action: 'custom',
    reason,
    ...target?.outcome,
    ancestors,
    scope,
    parameters,
    reply: plainReply(endpoint.reply),
    rules: { action: rule, resource: target?.rule },
  };
}

function controllerFor({ segments }: Endpoint): string {
  const words = segments.filter(({ kind, text }) => kind !== 'parameter' && !isApiPrefix(text));
  return words.map(({ text }) => snakeCase(text)).find(Boolean) ?? 'root';
}

function handlerFor({ operationId = '', method, segments }: Endpoint): string {
  const fromPath = segments.map(({ kind, text }) => (kind === 'parameter' ? `by ${text}` : text)).join(' ');
  const name = camelCase(operationId) || camelCase(`${method} ${fromPath}`);
  return inheritedMembers.includes(name) || /^\d/.test(name) ? camelCase(`handle ${name}`) : name;
}
