// What the console is told of the document. It imports these types, so they import nothing.

export interface Description {
  items: ResourceDescription[];
  /** A number that stands for a schema is its place here. */
  schemas: SchemaDescription[];
}

export interface ResourceDescription {
  name: string;
  label: string;
  pluralLabel: string;
  description?: string;
  /** The fields that name a record. The last is its key. */
  identity: string[];
  /** The fields that people know a record by. */
  titleFields: string[];
  isSingleton: boolean;
  fields: FieldDescription[];
  /** The references to the records that it is nested under. */
  parents: ParentDescription[];
  list?: {
    /** The fields that a row has. */
    members: string[];
    /** The fields that a request must give a value. */
    needs: string[];
    /** A handler serves it, so it takes no filter, sort or page. */
    isFixed: boolean;
  };
  get: boolean;
  create?: { schema: number; needs: string[]; takesCsv: boolean };
  /** `needs` are the members that every change has to repeat. */
  update?: { schema: number; needs: string[] };
  delete: boolean;
  /** Whether the caller can follow its changes, and read those of one record. */
  events: boolean;
  history: boolean;
  /** While each of these fields has one of its values, only the `free` ones can change. */
  frozen?: { when: [field: string, values: unknown[]][]; free: string[] };
  /** Of a kind of group, lowest first. */
  levels?: string[];
  transitions: TransitionDescription[];
  fileOperations: FileOperationDescription[];
}

export interface FieldDescription {
  name: string;
  label: string;
  schema: number;
  /** Whether a filter or a sort can name it. */
  isComparable: boolean;
  /** It holds the keys of other records, or shows those records. */
  target?: Target;
  /** The field that holds the same keys, if that is another. */
  keyField?: string;
}

export interface Target {
  /** Where its records are under the built-in routes, such as `records/pet` or `file`. */
  path: string;
  key: string;
  kind: 'one' | 'many' | 'children';
}

export interface ParentDescription {
  resource: string;
  /** One for each field of the parent's identity. */
  fields: string[];
  /** The parent's member that shows these children. */
  member?: string;
}

export interface TransitionDescription {
  id: string;
  label: string;
  summary?: string;
  method: string;
  field: string;
  from: unknown[];
  to: unknown;
  body?: number;
}

export interface FileOperationDescription {
  id: string;
  method: string;
  action: 'upload' | 'download' | 'remove';
  slot: string;
  label: string;
  /** Of an upload: the part that is the file. Without one, the body is. */
  part?: string;
  mediaTypes: string[];
  /** Of an upload: its other parts. */
  fields?: number;
}

export interface SchemaDescription {
  type?: 'string' | 'integer' | 'number' | 'boolean' | 'object' | 'array';
  description?: string;
  format?: string;
  enum?: unknown[];
  default?: unknown;
  maxLength?: number;
  isNullable?: boolean;
  /** No reply shows it. */
  isSecret?: boolean;
  members?: MemberDescription[];
  /** It takes members beyond those. */
  isOpen?: boolean;
  items?: number;
  /** An object has the members of one of these, whose `tag` is its value of the `discriminator`. */
  variants?: { label: string; tag?: string; schema: number }[];
  discriminator?: string;
}

export interface MemberDescription {
  name: string;
  label: string;
  /** Of a list: what one of its items is called. */
  itemLabel?: string;
  schema: number;
  isRequired: boolean;
  isReadOnly: boolean;
}

export interface RecordDetails {
  record: Record<string, unknown>;
  rbac: string;
  /** The path of each transition and operation on files that the caller may use. `*` stands for a file's id. */
  operations: Record<string, string>;
  files: Record<string, string[]>;
}
