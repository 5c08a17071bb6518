import pluralize from 'pluralize';
import type { Draft } from '../../app/blueprint.js';
import {
  latestEdition,
  type Action,
  type Operation,
  type Schema,
  type ServiceModel,
} from '../../document/model/model.js';
import { elementOf, propertiesOf, typeOf } from '../../document/model/schemas.js';
import { segmentsOf } from '../../document/read/segments.js';
import { compatible, tryOut, type Suggestion } from './suggestion.js';
import { writtenOperation } from './written.js';

/**
 * For each operation that is still custom in `settled`: the action that would serve it, if there is one, or else the
 * keywords that confirm it.
 */
export function operationSuggestions(draft: Draft, settled: ServiceModel): Suggestion[] {
  const { own } = draft.blueprint;
  const open = own.operations.filter(
    (one, at) => isUndecided(one) && settled.operations[at]?.action === 'custom',
  );
  const options = open.map((operation) => ({
    crud: asCrud(operation, draft),
    custom: {
      object: writtenOperation(operation, own),
      update: { 'x-crud-action': 'custom', 'x-crud-handler': operation.handler },
      description: `${whyCustom(operation)} This confirms it, and names the method to write in the controller ${operation.controller}.`,
    },
  }));
  // An action may work only while another operation still counts as part of its collection.
  const confirmed = compatible(
    draft,
    options.flatMap(({ crud, custom }) => (crud ? [] : custom)),
  );
  const served = compatible(
    draft,
    options.flatMap(({ crud }) => crud ?? []),
    confirmed,
  );
  const refused = options.flatMap(({ crud, custom }) => (crud && !served.includes(crud) ? custom : []));
  return [...served, ...confirmed, ...compatible(draft, refused, [...served, ...confirmed])];
}

/** Whether a change makes an operation custom that was served. */
export function costsOthers({ operations }: ServiceModel, before: ServiceModel): boolean {
  return operations.some((one, at) => one.action === 'custom' && before.operations[at]?.action !== 'custom');
}

export function isUndecided({ action, rules, file }: Operation): boolean {
  return action === 'custom' && !file && rules.action !== 'declared-custom';
}

export function whyCustom({ method, path, reason }: Operation): string {
  return `${method} ${path} is custom: ${reason}.`;
}

function asCrud(operation: Operation, draft: Draft): Suggestion | undefined {
  const { own } = draft.blueprint;
  const action = likelyAction(operation);
  if (!action || !isWorthTrying(operation, action, own)) return undefined;
  const change = { object: writtenOperation(operation, own), update: { 'x-crud-action': action } };
  const model = tryOut(draft, [change]);
  if (!model || costsOthers(model, own)) return undefined;
  const { resource, parameters = [] } = model.operations[own.operations.indexOf(operation)] ?? {};
  const isUsable = !parameters.some(({ required, use }) => required && use.kind === 'unsupported');
  const isNew = !own.resources.some(({ name }) => name === resource?.name);
  if (!resource || !isUsable || (isNew && action !== 'create')) return undefined;
  const records = `${resource.name} records${isNew ? ', in a new table' : ''}`;
  return {
    ...change,
    description: `${whyCustom(operation)} Use this if all it does is ${action} ${records}.`,
  };
}

/** `POST /users/register` beside `POST /users` does more than create. Nothing would fill a table that is only read. */
function isWorthTrying({ path, resource }: Operation, action: Action, { operations }: ServiceModel): boolean {
  if (!resource) return action === 'create';
  const last = segmentsOf(path, latestEdition).at(-1);
  const isNoun = last?.kind === 'parameter' || (last?.kind === 'word' && pluralize.isPlural(last.text));
  const alike = action === 'update' ? ['update', 'replace'] : [action];
  return isNoun || !operations.some((one) => one.resource === resource && alike.includes(one.action));
}

/** The action that its method suggests, if its schemas are about records. Each costs a trial, so others are not tried. */
function likelyAction({ method, path, resource, keyFrom, body, reply }: Operation): Action | undefined {
  const endsInKey = /\}\/?$/.test(path);
  const isOwn = (schema: Schema | undefined): boolean => {
    const names = [...propertiesOf(schema).keys()];
    return names.filter((name) => resource?.fields.has(name)).length > names.length / 2;
  };
  const isRecord = (schema: Schema | undefined): boolean => propertiesOf(schema).has('id') || isOwn(schema);
  const shown = reply.schema;
  const lists = [shown, ...propertiesOf(shown).values()].filter((one) => typeOf(one) === 'array');

  if (method === 'DELETE') return endsInKey && resource ? 'delete' : undefined;
  if (method === 'GET' && isRecord(shown)) return endsInKey ? 'get' : undefined;
  if (method === 'GET')
    return lists.some((list) => isRecord(list?.items && elementOf(list))) ? 'list' : undefined;
  if (propertiesOf(body?.schema).size === 0) return undefined;
  if (keyFrom && isOwn(body?.schema)) return method === 'PUT' && endsInKey ? 'replace' : 'update';
  const isEchoed = [...propertiesOf(body?.schema).keys()].some((name) => propertiesOf(shown).has(name));
  return method === 'POST' && !endsInKey && (isOwn(body?.schema) || (isRecord(shown) && isEchoed))
    ? 'create'
    : undefined;
}
