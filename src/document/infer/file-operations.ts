import { fileFactOf, type FileBody } from '../model/file-use.js';
import type { Field, Operation, Resource, Schema } from '../model/model.js';
import { isPlural, oneOf, singular, wordsOf } from '../model/names.js';
import { fieldsInPath } from '../model/relations.js';
import { propertiesOf } from '../model/schemas.js';
import type { Endpoint } from '../read/read-endpoints.js';

/** A custom operation on a record, with what follows the record's key in its path. */
interface Candidate {
  operation: Operation;
  endpoint: Endpoint;
  slot: string;
  parameters: string[];
  isPlural: boolean;
}

/** They say what is done, and not to which file: `uploadImage` and `image/content` are both the image. */
const isVerb = oneOf('upload download get set add delete remove content raw');
const namesOwnFile = oneOf('file original data binary blob');

/** Marks the custom operations that upload files to a record, and those that send, list or remove these files. */
export function assignFileUses(operations: readonly Operation[], endpoints: readonly Endpoint[]): void {
  const free = operations.flatMap((operation, at) => {
    const { action, transition, signature, streamsBody } = operation;
    const isFree = action === 'custom' && !transition && !signature && !streamsBody;
    return isFree ? { operation, endpoint: endpoints[at] as Endpoint } : [];
  });
  const candidates = free.flatMap(({ operation, endpoint }) => candidateOf(operation, endpoint) ?? []);
  for (const { operation, endpoint } of free) {
    if (!endpoint.files) continue;
    const list = operations.find(({ action, path }) => action === 'list' && path === operation.path);
    if (list) assignCreate(operation, endpoint.files, list, candidates);
  }
  for (const upload of candidates) {
    const { operation, endpoint, slot, parameters } = upload;
    if (!endpoint.files || (operation.method !== 'POST' && operation.method !== 'PUT')) continue;
    const matching = candidates.filter((other) => assignMatching(other, upload));
    // A POST adds a file, unless the record has an address for just one.
    const hasOne =
      !upload.isPlural &&
      matching.every((other) => other.operation.file?.action !== 'list') &&
      matching.some((other) => other.parameters.length === parameters.length);
    const takesOne = endpoint.files.parts.length <= 1 && !endpoint.files.parts[0]?.isList;
    const replaces = operation.method === 'PUT' || (hasOne && takesOne);
    operation.file = { action: 'upload', slot, parameters, body: endpoint.files, replaces };
  }
}

/** A POST of a file to a collection makes a record, if the request and the file give all that one needs. */
function assignCreate(
  operation: Operation,
  body: FileBody,
  list: Operation,
  candidates: readonly Candidate[],
): void {
  const { ancestors, scope, marked } = list;
  const resource = list.resource as Resource;
  const isInParent =
    ancestors.length === 0 || (operation.keyFrom && operation.resource === ancestors.at(-1)?.resource);
  const isGiven = (field: Field): boolean =>
    body.fields.required?.includes(field.name) ||
    fieldsInPath(list).includes(field) ||
    (field !== resource.key && !!fileFactOf(field.name));
  const isNeeded = (field: Field): boolean =>
    field === resource.key
      ? resource.keySource.kind === 'client'
      : field.required && !field.fallback && !field.generated && !field.role;
  const lacks = [...resource.fields.values()].some((field) => isNeeded(field) && !isGiven(field));
  if (operation.method !== 'POST' || !isInParent || marked || resource.extendsPerson || lacks) return;

  const creates: Operation = {
    ...operation,
    action: 'create',
    resource,
    ancestors,
    scope,
    keyFrom: undefined,
  };
  operation.file = { action: 'upload', slot: '', parameters: [], body, replaces: false, creates };
  for (const { operation: other, endpoint, slot, parameters } of candidates) {
    const { fileTypes: mediaTypes = [] } = endpoint.reply;
    const sendsIt = other.method === 'GET' && mediaTypes.length > 0 && (slot === '' || namesOwnFile(slot));
    if (other.resource === resource && sendsIt && parameters.length === 0)
      other.file = { action: 'download', slot: '', parameters, mediaTypes };
  }
}

function assignMatching(other: Candidate, upload: Candidate): boolean {
  const { operation, endpoint, slot } = other;
  if (operation.resource !== upload.operation.resource || slot !== upload.slot) return false;
  const parameters = other.parameters.slice(0, upload.parameters.length);
  const [idParameter, ...further] = other.parameters.slice(parameters.length);
  if (parameters.length < upload.parameters.length || further.length > 0) return false;
  if (idParameter !== undefined && !takesAnyId(operation, idParameter)) return false;

  const { fileTypes: mediaTypes = [], schema } = endpoint.reply;
  // A list could not honour a filter or a page.
  const isList =
    idParameter === undefined &&
    listsFiles(schema) &&
    operation.parameters.every((one) => one.in !== 'query');
  const reads = operation.method === 'GET' && (mediaTypes.length > 0 ? 'download' : isList && 'list');
  const action = operation.method === 'DELETE' ? 'remove' : reads;
  if (action) operation.file = { action, slot, parameters, mediaTypes, idParameter };
  return action !== false;
}

function listsFiles(schema: Schema | undefined): boolean {
  const members = [...propertiesOf(schema).values()];
  const { items } = (members.length === 1 ? members[0] : schema) ?? {};
  return [...propertiesOf(items).keys()].some((name) => fileFactOf(name));
}

function takesAnyId({ parameters }: Operation, name: string): boolean {
  const schema = parameters.find((one) => one.in === 'path' && one.name === name)?.schema;
  return !schema?.enum && (schema?.types?.includes('string') ?? true);
}

function candidateOf(operation: Operation, endpoint: Endpoint): Candidate | undefined {
  const { keyFrom, rules } = operation;
  if (keyFrom?.in !== 'path' || rules.resource === 'parent-in-path') return undefined;
  const { segments } = endpoint;
  const rest = segments.slice(
    segments.findIndex(({ kind, text }) => kind === 'parameter' && text === keyFrom.parameter) + 1,
  );
  const words = rest.flatMap(({ kind, text }) => (kind === 'parameter' ? [] : wordsOf(text)));
  const noun = words.filter((word) => !isVerb(word)).join('_');
  const parameters = rest.flatMap(({ kind, text }) => (kind === 'parameter' ? text : []));
  return { operation, endpoint, slot: singular(noun), parameters, isPlural: isPlural(noun) };
}
