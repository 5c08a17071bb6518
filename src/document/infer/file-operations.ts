import type { FileUse } from '../model/file-use.js';
import type { Operation } from '../model/model.js';
import { isPlural, singular, wordsOf } from '../model/names.js';
import type { Endpoint } from '../read/read-endpoints.js';

/** What follows the record's key in a path. */
type Tail = Pick<FileUse, 'slot' | 'parameters'> & { isPlural: boolean };

interface Candidate {
  operation: Operation;
  endpoint: Endpoint;
  tail: Tail;
}

/** They say what is done, and not to which file: `uploadImage` and `image/content` are both the image. */
const verbs = new Set('upload download get set add delete remove content raw'.split(' '));

/** Marks the custom operations that upload files to a record, and those that send or remove these files. */
export function assignFileUses(operations: readonly Operation[], endpoints: readonly Endpoint[]): void {
  const candidates = operations.flatMap((operation, at) => {
    const endpoint = endpoints[at] as Endpoint;
    const tail = tailOf(operation, endpoint);
    return tail ? { operation, endpoint, tail } : [];
  });
  for (const upload of candidates) {
    const { operation, endpoint, tail } = upload;
    if (!endpoint.files || (operation.method !== 'POST' && operation.method !== 'PUT')) continue;
    const matching = candidates.filter((other) => assignMatching(other, upload));
    // A POST adds a file, unless the record has an address for just one.
    const hasOne =
      !tail.isPlural &&
      matching.some(({ tail: other }) => other.parameters.length === tail.parameters.length);
    const takesOne = endpoint.files.parts.length <= 1 && !endpoint.files.parts[0]?.isList;
    const { slot, parameters } = tail;
    const replaces = operation.method === 'PUT' || (hasOne && takesOne);
    operation.file = { action: 'upload', slot, parameters, body: endpoint.files, replaces };
  }
}

function assignMatching({ operation, endpoint, tail }: Candidate, upload: Candidate): boolean {
  const { fileTypes: mediaTypes = [] } = endpoint.reply;
  const action =
    operation.method === 'DELETE'
      ? 'remove'
      : operation.method === 'GET' && mediaTypes.length > 0 && 'download';
  if (!action || operation.resource !== upload.operation.resource || tail.slot !== upload.tail.slot)
    return false;
  const parameters = tail.parameters.slice(0, upload.tail.parameters.length);
  const [idParameter, ...further] = tail.parameters.slice(parameters.length);
  if (parameters.length < upload.tail.parameters.length || further.length > 0) return false;
  if (idParameter !== undefined && !takesAnyId(operation, idParameter)) return false;
  operation.file = { action, slot: tail.slot, parameters, mediaTypes, idParameter };
  return true;
}

function takesAnyId({ parameters }: Operation, name: string): boolean {
  const schema = parameters.find((one) => one.in === 'path' && one.name === name)?.schema;
  return !schema?.enum && (schema?.types?.includes('string') ?? true);
}

/** Only for a custom operation on a record that nothing else gives a meaning. In a collection, a POST means a new record. */
function tailOf(operation: Operation, { segments }: Endpoint): Tail | undefined {
  const { action, keyFrom, transition, signature, streamsBody, rules } = operation;
  if (action !== 'custom' || keyFrom?.in !== 'path' || rules.resource === 'parent-in-path') return undefined;
  if (transition || signature || streamsBody) return undefined;
  const rest = segments.slice(
    segments.findIndex(({ kind, text }) => kind === 'parameter' && text === keyFrom.parameter) + 1,
  );
  const words = rest.flatMap(({ kind, text }) => (kind === 'parameter' ? [] : wordsOf(text)));
  const noun = words.filter((word) => !verbs.has(word)).join('_');
  const parameters = rest.flatMap(({ kind, text }) => (kind === 'parameter' ? text : []));
  return { slot: singular(noun), parameters, isPlural: isPlural(noun) };
}
