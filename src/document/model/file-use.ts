import { meaningOf } from './names.js';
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
export type FileUse<Operation> = {
  /** The name that an upload shares with the operations that send and remove its files. It is stored with them. */
  slot: string;
  /** The path parameters whose values divide the slot further. */
  parameters: string[];
} & (
  | {
      action: 'upload';
      body: FileBody;
      replaces: boolean;
      /** Its path is a collection, so each file goes to a new record. This is the create that makes one. */
      creates?: Operation;
    }
  | { action: 'download' | 'remove' | 'list'; mediaTypes: string[]; idParameter?: string }
);

/** What a member of a reply or a record says about a file, by its name. */
export const fileFactOf = meaningOf({
  name: 'name fileName originalName originalFileName',
  mime_type: 'mimeType mime mediaType contentType type',
  size: 'size fileSize bytes contentLength sizeBytes',
  sha256: 'sha256 checksum hash',
  width: 'width',
  height: 'height',
  url: 'url uri href fileUrl imageUrl photoUrl downloadUrl contentUrl',
});
