import type { AccountRole, AccountShape } from './accounts.js';
import type { Action } from './action.js';
import type { RequestBody, SuccessReply } from './bodies.js';
import type { ConstraintError } from './constraint-error.js';
import type { FieldType } from './field-type.js';
import type { FileUse } from './file-use.js';
import type { Mark, MarkPath } from './mark.js';
import type { Schema } from './schema.js';
import type { Signature } from './signature.js';
import type { Freeze, Transition } from './states.js';
import type { Traits } from './traits.js';

export type { Action, CrudAction } from './action.js';
export type { PatchRules, RequestBody, SuccessReply } from './bodies.js';
export type { EnvelopeMember, PageFact, PageFlag, PageLink, PageNumber } from './envelope.js';
export type { FieldType } from './field-type.js';
export type { Mark, MarkPath } from './mark.js';
export type { JsonType, Schema } from './schema.js';
export type { Traits } from './traits.js';

/** The compiled form of a document. Plain data: other layers read this, never the document itself. */
export interface ServiceModel {
  title: string;
  version: string;
  /** Where the routes are mounted: `''` for the root, else `/v2` and the like. */
  basePath: string;
  resources: Resource[];
  operations: Operation[];
  /** Lower-case headers of the document's own `apiKey` schemes. */
  apiKeyHeaders: string[];
  /** It has its own `login` or `register`, whose tokens clients send where its schemes say. */
  givesTokens: boolean;
  /** Where the document's own `login` or `register` has clients keep their token, if that is a cookie. */
  tokenCookie?: string;
  /** The document as OpenAPI 3 in one piece, with only local `$ref`s. */
  bundled: Record<string, unknown>;
  /** What is odd about the document and does not stop a start, each as a sentence or two. */
  warnings: string[];
}

/** The set of inference rules and defaults that a service is pinned to. */
export type Edition = 1 | 2;

export const latestEdition = 2;

/** For each of these decisions, the name of the rule that made it. docs/inference.md lists the rules. */
export type Citations<Decision extends string> = Partial<Record<Decision, string>>;

export interface Resource {
  /** Singular and unique in a service. A built-in one whose name the document takes is `builtin.<name>`. */
  name: string;
  builtin: boolean;
  /** Unquoted. */
  table: string;
  fields: Map<string, Field>;
  key: Field;
  /** How the server makes a key that the client did not send. */
  keySource: KeySource;
  /** The fields that identify a live record: the key, after the parent's identity if it is unique only there. */
  identity: Field[];
  references: Reference[];
  /** Further sets of fields that are unique together among live records. */
  uniqueTogether: Field[][];
  /** Its `x-crud-constraints`, by the names that the service's own SQL gives them. */
  constraintErrors?: Map<string, ConstraintError>;
  /** The way to each of the document's groups that its records are in, and to what a field is unique within. */
  containers: Map<Resource, readonly Reference[]>;
  /** The implicit `json` field that holds the members which a schema's `additionalProperties` lets in. */
  extras?: Field;
  /** By the names under which a query can follow them. One relation may have several. */
  relations: Map<string, Relation>;
  /** Its `x-crud-expose`: whether queries may reach its records other than through its own operations. */
  exposed?: boolean;
  /** The parent under which alone it exists, and whose API key scopes cover it. */
  coveredBy?: Resource;
  /** No path holds its key, since it has one record: for each caller, or else for each parent or in all. */
  singleton?: 'personal' | 'shared';
  /** It has one record for each person with an account, whose id or username is that record's key. */
  extendsPerson?: { key: 'id' | 'username' };
  /** The marks that people can put on its records, by name. */
  marks: Map<string, Mark>;
  frozen?: Freeze<Field, Reference>;
  /** The inference rule that found it to be a resource. */
  rule: string;
  traits?: Traits;
}

/** A way from a record to others. The last two kinds are the first two, followed backwards. */
export type Relation = { target: Resource } & (
  | { kind: 'reference'; reference: Reference }
  | { kind: 'links'; field: Field }
  | { kind: 'children'; reference: Reference }
  | { kind: 'backlinks'; field: Field }
);

/** The number of related records, marks or items of a stored list. With `field` or `member`, the sum of that. */
export type Total = { relation: Relation; field?: Field } | { list: Field; member?: string } | { mark: Mark };

export type KeySource =
  | { kind: 'sequence' }
  | { kind: 'uuid' }
  | { kind: 'random'; prefix: string }
  | { kind: 'pattern'; pattern: string }
  | { kind: 'slug'; from: Field }
  | { kind: 'client' };

/** A field with a role has no column of its own: it shows metadata that every record has. */
export type FieldRole =
  | 'owner'
  | 'ownerName'
  | 'ownerUsername'
  | 'ownerIdentity'
  | 'ownerField'
  | 'ownerAccount'
  | 'ownerRecord'
  | 'self'
  | 'created'
  | 'modified'
  | 'status'
  | 'privacy'
  | 'version'
  | 'serial'
  | 'rbac'
  | 'members'
  | 'levels';

export interface Field {
  name: string;
  type: FieldType;
  schema: Schema;
  /** Unquoted; never starts with `_`. Absent for a field that is computed, or kept in another table. */
  column?: string;
  role?: FieldRole;
  /** Shows a field of the record that one of this resource's references points at. */
  lookup?: { reference: Reference; field: Field };
  /** A many-to-many field: an array of the target's keys, kept in a table of its own. */
  links?: {
    target: Resource;
    table: string;
    /** A caller neither sees nor removes a link to a record that they may not read. */
    followsPolicy?: boolean;
    /** The kinds of group that a record must share with those that it links to. */
    confinedTo?: Resource[];
  };
  /** Replies show related records here. If the field holds their keys itself, `type` and `schema` describe those. */
  shows?: {
    relation: Relation;
    /** The member, as replies have it. */
    schema: Schema;
    /** Its children are parts of it, such as an order's lines, and so do not outlive their place in the list. */
    hasParts?: boolean;
  };
  total?: Total;
  /** Shows whether the caller has this mark on the record. */
  marked?: Mark;
  /** In the resource that extends `person`: what it is of the account. */
  accountRole?: AccountRole;
  /** With the role `ownerField`: the field that it shows of the owner's record in the resource that extends `person`. */
  ofOwner?: { resource: Resource; field: Field };
  /** With the role `self`: where in the value the address goes, and the operation that it leads to. */
  address?: { members: string[]; operation?: Operation };
  /** Clients write and read this implicit field as a member of a `json` field, as in `metadata.name`. */
  embeddedIn?: { field: Field; member: string };
  /** The grant that caps the length of a `links` or `members` field. */
  limitGrant?: string;
  /** The column is NOT NULL: every way to create a record gives it a value. */
  required: boolean;
  /** No request schema lets a client set it. */
  readOnly: boolean;
  /** No reply shows it, and no filter or sort may name it. */
  writeOnly: boolean;
  /** A structure with write-only members, which this schema describes. No filter or sort may name it. */
  secretsIn?: Schema;
  /** A request may give as a number what is stored as text, or the reverse, as for a decimal. */
  takesNumberOrText?: boolean;
  /** In none of the document's schemas, like a key or parent key that only the path names. */
  implicit: boolean;
  /** Stored when a create or a replace gives no value: the default, or the empty value that a reply needs. */
  fallback?: { value: unknown };
  /** It is a state, which only the transitions with these ids and trusted code change. */
  transitions?: string[];
  /** A create gives it the caller's username, for the `{owner}` in its address. */
  holdsUsername?: boolean;
  /** The server makes its value once, when the record is created. */
  generated?: Extract<KeySource, { kind: 'uuid' | 'slug' }>;
  unique: boolean;
  /** In place of `unique`: it is unique inside each of these containers, or whatever its letter case. */
  uniqueAs?: { within?: Resource; ignoreCase: boolean };
  indexed: boolean;
  /** It has `x-crud-search`. */
  searched?: boolean;
  /** The column is `text` and holds the value's encrypted JSON. */
  encrypted: boolean;
  /** The name that this field had before, whose data it takes over. */
  renamedFrom?: string;
  rules: Citations<
    | 'key'
    | 'keySource'
    | 'identity'
    | 'role'
    | 'generated'
    | 'reference'
    | 'nesting'
    | 'target'
    | 'relation'
    | 'total'
  >;
}

export interface Reference {
  /** One field for each of `target.identity`, in that order. */
  fields: Field[];
  target: Resource;
  /** The record is nested under its target: reached through it, deleted and restored with it. */
  parent: boolean;
  /** The field that shows the target's record. */
  member?: Field;
  /** A caller who may not read the target sees nothing of it, not even its key. */
  hidesKey?: boolean;
  /** It makes a tree of one resource's records, so none may be its own ancestor. */
  isHierarchy?: boolean;
  /** The kinds of group that a record must share with its target. */
  confinedTo?: Resource[];
}

/** The methods that ask for no change. */
export const safeMethods: readonly HttpMethod[] = ['GET', 'HEAD', 'OPTIONS'];

export type HttpMethod = 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE' | 'HEAD' | 'OPTIONS';

export interface Operation {
  method: HttpMethod;
  /** As the document writes it. */
  path: string;
  /** `path` behind the base path. */
  route: string;
  builtin: boolean;
  /** Its `operationId`, or else its `handler`. Rules and code name it by this. */
  id: string;
  action: Action;
  /** Only on a custom operation with a record. */
  transition?: Transition<Field>;
  /** Only on a custom operation with a record. */
  file?: FileUse<Operation>;
  /** Why it is `custom`. */
  reason?: string;
  resource?: Resource;
  /** The name of its controller and of its policy: the resource's, else one taken from the path. */
  controller: string;
  /** The controller method that a custom operation goes to. */
  handler: string;
  /** The action letter that a custom operation needs, on its record if the path names one. */
  permission?: string;
  /** It has an explicit `security: []`. */
  open: boolean;
  /** Its `security` has no alternative without credentials. */
  asksForLogin: boolean;
  /** So anonymous callers get 401, whatever the policy says. Not under edition 1. */
  needsLogin: boolean;
  /** What its `security` demands and the service does not check for sessions and API keys. */
  unenforced: SecurityDemand[];
  /** A trusted issuer's token needs every scope of one of these lists. */
  oauthScopes: string[][];
  /** Credentials that are not valid count as none, as at login. */
  ignoresBadCredentials: boolean;
  /** As a custom operation, it holds the record that its path names until it commits. */
  locksRecord: boolean;
  /** Its handler reads the body as a stream. */
  streamsBody: boolean;
  /** Its `x-crud-batch`: whether it can be part of a batch. */
  batchable?: boolean;
  signature?: Signature;
  /** They include those of its resource. */
  traits?: Traits;
  /** It is one of the document's operations in the built-in conventions, so its replies are not the document's. */
  isRestyled?: boolean;
  /** A nested list without its path. It shows what the resource's lists would, under any parent that can be listed. */
  spansParents?: boolean;
  /** Only with an account action. */
  account?: AccountShape<Field>;
  /** What a link sets or an unlink removes. A list shows only the records on which the caller has it. */
  marked?: MarkPath;
  /** The records that the path passes through, outermost first. Each is the parent of the next. */
  ancestors: Ancestor[];
  /** Values in the path that the record must have, and that a create gives it. */
  scope: PathValue[];
  /** On a replace that is the only way to make a record: the status of the reply when it made one. */
  createdStatus?: number;
  /** Where the key of the record comes from. A path parameter that is an array names several to delete. */
  keyFrom?: { in: 'path'; parameter: string } | { in: 'body' | 'singleton' };
  /** It does its action to several records, all or none. */
  bulk?: Bulk;
  parameters: Parameter[];
  body?: RequestBody;
  reply: SuccessReply;
  /** The status for invalid input, if it is not 400. */
  invalidStatus?: number;
  /** Declared error replies in JSON or plain text, by `404`, `4XX` or `default`. */
  errors: Map<string, { mediaType: string; schema: Schema }>;
  rules: Citations<'action' | 'resource' | 'upsert'>;
}

export interface SecurityDemand {
  phrase: string;
  /** It names scopes, which are checked for the tokens of trusted issuers. */
  isScopes?: boolean;
}

/** Where a request has its list of records or keys. */
export type Bulk = { in: 'body'; member?: string } | { in: 'query'; parameter: string };

export interface Ancestor {
  resource: Resource;
  /** The path parameter that holds its key. */
  parameter: string;
  /** The reference by which the next record in the path points at it. */
  via: Reference;
  /** Values in the path that this record must have. */
  scope: PathValue[];
}

/** A path parameter that names no record, like `{namespace}` in a document that has no namespaces. */
export interface PathValue {
  parameter: string;
  field: Field;
  /** It names the parent whose request writes this record, and which the caller therefore may use. */
  isParent?: boolean;
}

export interface Parameter {
  name: string;
  in: 'path' | 'query' | 'header' | 'cookie';
  required: boolean;
  schema: Schema;
  /** What separates the items of an array or an object inside one value. Absent when the parameter is only repeated. */
  separator?: string;
  /**
   * `label` values start with a dot, `matrix` ones with `;name=`, and `json` ones are declared by `content`. A `rest`
   * object has every name in the query that no other parameter takes.
   */
  style?: 'label' | 'matrix' | 'json' | 'rest';
  /** It is one member of a declared object, which has no other members unless it is open. */
  partOf?: { name: string; member: string; isOpen: boolean };
  use: ParameterUse;
  /** The inference rule that chose `use`. Absent where nothing is inferred, as on a custom operation. */
  rule?: string;
}

export type ComparisonOperator = 'eq' | 'ne' | 'lt' | 'lte' | 'gt' | 'gte' | 'in' | 'contains';

export type ParameterUse =
  /** Names a record in the path, or is part of a `scope`. */
  | { kind: 'key' }
  /** An array value means any of. On an array field, the record must hold the value. */
  | { kind: 'field'; field: Field; operator: ComparisonOperator }
  /** A boolean asks for the caller's mark, and any other value for that of the person whom it names. */
  | ({ kind: 'marked' } & MarkPath)
  | { kind: 'limit' | 'offset' | 'cursor' | 'filter' | 'force' }
  /** On a create: gives the field its value, as `?bookId=` does the key. */
  | { kind: 'value'; field: Field }
  /** On an update: the fields to change, joined by commas. One that the body lacks is cleared. */
  | { kind: 'mask' }
  | { kind: 'page'; first: 0 | 1 }
  /** `sort` names fields; `direction` is a separate `asc` or `desc`. */
  | { kind: 'sort' | 'direction' }
  /** `unlessOverridden`: only its name suggests the meaning, so a controller that overrides the method takes it. */
  | { kind: 'search' | 'fields' | 'expand'; unlessOverridden?: boolean }
  /** Validated and handed to the controller; the engine gives it no meaning. */
  | { kind: 'controller' }
  /** Refused when sent, unless the controller overrides the operation's method. */
  | { kind: 'unsupported'; reason: string };
