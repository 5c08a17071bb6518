import type { EnvelopeMember, PageFact } from './envelope.js';
import type { Layout } from './layout.js';
import type { Schema } from './schema.js';

export interface RequestBody {
  required: boolean;
  mediaTypes: string[];
  /** Of the whole body, for JSON or a form. Absent for other media types, which arrive as bytes. */
  schema?: Schema;
  /** The one member that holds the record. */
  wrapper?: string;
  /** Of the record alone. */
  record?: Schema;
  /** Only on an update. */
  patch?: PatchRules;
  /** With it, `schema` and `record` describe the flat record that is made of the body. */
  layout?: Layout;
  /** The body as the document declares it, for a handler that runs in place of the engine. */
  declared?: RequestBody;
}

export interface PatchRules {
  /** For a record with variants: what it has to fit after the change. */
  whole?: Schema;
  /** Whether the change may come as a JSON Patch, or has to. */
  json?: 'also' | 'only';
  /** One operation of a JSON Patch, as the document describes it. */
  operation?: Schema;
}

export interface SuccessReply {
  status: number;
  /** Absent when the reply has no body. */
  mediaType?: string;
  /** Of the whole body. */
  schema?: Schema;
  /** Of one record in it. Absent when the body shows no record. */
  record?: Schema;
  /** With it, `record` describes the flat record from which each one in the body is made. */
  layout?: Layout;
  /** The members of the object that wraps the records. Absent for a bare record or a bare array. */
  envelope?: EnvelopeMember[];
  /** Declared reply headers that the engine can fill, such as `X-Total-Count`. */
  headers: { name: string; holds: PageFact; rule: string }[];
}
