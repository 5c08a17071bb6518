import type { Schema } from './schema.js';

/** The ways in which a request body can carry files. */
export interface FileBody {
  /** The media types under which the body is one file. */
  mediaTypes: string[];
  /** The parts of a multipart body that are files. */
  parts: FilePart[];
  /** The plain fields beside them. */
  fields: Schema;
}

export interface FilePart {
  name: string;
  required: boolean;
  isList: boolean;
  /** What its bytes may be. Any, if there are none. */
  mediaTypes: string[];
}

/** What a custom operation does with the files of its record, unless it has a handler. */
export type FileUse = {
  /** The name that an upload shares with the operations that send and remove its files. It is stored with them. */
  slot: string;
  /** The path parameters whose values divide the slot further. */
  parameters: string[];
} & (
  | { action: 'upload'; body: FileBody; replaces: boolean }
  | { action: 'download' | 'remove'; mediaTypes: string[]; idParameter?: string }
);
