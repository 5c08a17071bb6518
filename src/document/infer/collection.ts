import { SetupError, type SourceLocation } from '../../support/setup-error.js';
import { asText } from '../model/json.js';
import type { Bulk, CrudAction, Edition, Resource, Schema } from '../model/model.js';
import type { Endpoint } from '../read/read-endpoints.js';
import type { Segment } from '../read/segments.js';
import type { RecordLocation } from './locate-record.js';
import type { Decision } from './rule.js';

/** A private resource of the policy, with the field by which records belong to one. */
export interface Group {
  resource: string;
  attr: string;
  /** It is a built-in resource, even if the document has one of that name. */
  isBuiltin?: boolean;
  /** The resource whose records are its memberships, and their field that names the person. */
  through?: { resource: string; user: string };
}

/** What a document adds to each person. */
export interface PersonSchemas {
  /** Those with the keyword. */
  shown: Schema[];
  /** Their members that `register` or `update-me` sends, as one record. */
  sent: Schema;
}

/** The options and the state that all stages of inference share. */
export interface Inference {
  edition: Edition;
  basePath: string;
  builtin: boolean;
  groups: readonly Group[];
  builtinResources: readonly Resource[];
  /** Absent unless a schema has `x-crud-extends: person`. */
  person?: PersonSchemas;
  tokenCookie?: string;
  /** Why each operation that was ruled out as CRUD is custom. */
  customReasons: Map<Endpoint, Decision<string>>;
  warn: (message: string) => void;
  /** For a keyword that would not do what it says. It stops the start, or under edition 1 adds a warning. */
  refuseKeyword: (error: SetupError) => void;
  /** Where a schema, or an object of the document, was written. */
  placeOf: (raw: object, ...names: string[]) => SourceLocation;
}

/** An operation that has the shape of a CRUD action. A later rule may still make it custom. */
export interface Candidate {
  endpoint: Endpoint;
  action: CrudAction;
  /** The rule that chose the action. */
  rule: string;
  /** The path parameter that names the record. */
  keyParameter?: string;
  bulk?: Bulk;
  /** The record in the request body. */
  input?: RecordLocation;
  /** The record in the reply. */
  output?: RecordLocation;
}

/** A path such as `/pets`, with the operations on it and on its items. */
export interface Collection {
  segments: Segment[];
  /** The position in `segments` of the word that names the records; -1 when no word does. */
  nounIndex: number;
  /** Singular, in snake case. */
  noun: string;
  /** The most complete schema of one record among its operations. */
  record?: Schema;
  candidates: Candidate[];
  singleton?: Resource['singleton'];
  /** The rule that assigned it to a resource. */
  rule?: string;
}

/** The collections that are one resource, before it has fields. */
export interface Draft {
  name: string;
  noun: string;
  record: Schema;
  collections: Collection[];
  /** The rule that found it to be a resource. */
  rule: string;
  edition: Edition;
  /** The records that a parent's request sends of it, by the schema that the document has for them. */
  nestedInputs: Map<Schema, Schema>;
  /** Only on the resource that extends `person`. */
  person?: PersonSchemas;
}

export function candidatesOf(draft: Draft, ...actions: CrudAction[]): Candidate[] {
  const all = draft.collections.flatMap((collection) => collection.candidates);
  return actions.length === 0 ? all : all.filter(({ action }) => actions.includes(action));
}

/** The record in the body of each of these operations; `undefined` where it has none. */
export function inputsOf(draft: Draft, ...actions: CrudAction[]): (Schema | undefined)[] {
  return candidatesOf(draft, ...actions).map(({ input }) => input?.record);
}

/** Whether its records are created by requests, none of which can send this member. */
export function isLeftOutOfCreates(draft: Draft, name: string): boolean {
  const creates = [...inputsOf(draft, 'create'), ...draft.nestedInputs.values()];
  const versions = creates.flatMap((record) => record?.properties?.get(name) ?? []);
  return creates.length > 0 && versions.every(({ readOnly }) => readOnly);
}

/** The schemas in which its records are sent, by themselves or inside their parent. */
export function requestSchemas(draft: Draft): Schema[] {
  return [...inputsOf(draft), ...draft.nestedInputs.values(), draft.person?.sent].filter(
    (record) => !!record,
  );
}

/** The schemas in which its records are shown. */
export function replySchemas(draft: Draft): Schema[] {
  return [
    ...candidatesOf(draft).flatMap(({ output }) => output?.record ?? []),
    ...(draft.person?.shown ?? []),
  ];
}

/** The record schemas of all requests and replies. */
export function recordSchemas(draft: Draft): Schema[] {
  const locations = candidatesOf(draft).flatMap(({ input, output }) => [input, output]);
  return [...locations.flatMap((location) => location?.record ?? []), ...(draft.person?.shown ?? [])];
}

export function singletonOf({ collections }: Draft): Resource['singleton'] {
  return collections[0]?.singleton;
}

/** A bulk operation does not count, since it is no sign of what a collection is. */
export function hasAction(collection: Collection, action: CrudAction): boolean {
  return collection.candidates.some((candidate) => candidate.action === action && !candidate.bulk);
}

/** Whether it has `x-crud-action`, which overrides the heuristics. */
export function isDeclared({ endpoint }: Candidate): boolean {
  return endpoint.extensions.action !== undefined;
}

/** The `x-crud-resource` of any of its operations. */
export function declaredName({ candidates }: Collection): string | undefined {
  return candidates.map(({ endpoint }) => asText(endpoint.extensions.resource)).find(Boolean);
}

/** Removes from a collection the operations for which `reasonFor` gives a reason, and records it. */
export function markCustom(
  collection: Collection,
  { customReasons }: Inference,
  reasonFor: (candidate: Candidate) => Decision<string> | undefined | false,
): void {
  collection.candidates = collection.candidates.filter((candidate) => {
    const reason = reasonFor(candidate);
    if (reason) customReasons.set(candidate.endpoint, reason);
    return !reason;
  });
}

/** Stops the start for an operation that cannot do what its `x-crud-action` says. */
export function refuseAction(
  { method, path, extensions, raw }: Endpoint,
  { placeOf }: Inference,
  reason: string,
  fix: string,
): never {
  const problem = `${method} ${path} cannot be served as "x-crud-action: ${String(extensions.action)}": ${reason}.`;
  throw new SetupError(problem, { place: placeOf(raw), fix });
}
