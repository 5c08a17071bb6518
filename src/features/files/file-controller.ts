import { BuiltinCRUD } from '../../crud/builtin-crud.js';
import { asTrusted, type Call } from '../../crud/core/call.js';
import type { Key } from '../../crud/core/field-codec.js';
import { notLoggedIn } from '../../crud/core/problems.js';
import type { ReadOptions } from '../../crud/core/query.js';
import { Reply } from '../../crud/core/reply.js';
import { mountOf, mountOfOperation } from '../../document/builtin-mounts.js';
import type { Operation } from '../../document/model/model.js';
import { Problem } from '../../support/problem.js';
import type { Attachments } from './attachments.js';
import type { StoredFile } from './files.js';
import type { Pictures } from './pictures.js';
import type { SignedLinks } from './signed-links.js';
import type { StorageGrant } from './storage-grant.js';
import type { FileStore } from './stores/file-store.js';
import type { UploadReader } from './upload-reader.js';
import type { Content, Uploads } from './uploads.js';

export interface FileParts {
  fileStore: FileStore;
  storageGrant: StorageGrant;
  uploads: Uploads;
  uploadReader: UploadReader;
  pictures: Pictures;
  links: SignedLinks;
  fileController: FileController;
}

/** The records of files. */
export class FileController extends BuiltinCRUD<StoredFile, { attachments: Attachments }> {
  override create(): Promise<StoredFile> {
    return Promise.reject(new TypeError('A file needs its bytes. Use service.files.create.'));
  }

  /** Makes the record of bytes that are in the store. */
  add(call: Call, { extension: _, ...content }: Content, fields: Partial<StoredFile>): Promise<StoredFile> {
    return super.create(call, { ...fields, ...content });
  }

  /** Also for whoever reads a record that the file is attached to. */
  override async get(call: Call, id: Key, options?: ReadOptions): Promise<StoredFile> {
    try {
      return await super.get(call, id, options);
    } catch (error) {
      if (!(error instanceof Problem && error.kind === 'not-found') || call.caller.trusted) throw error;
      if (!(await this.service.attachments.lets(call, String(id))))
        throw call.caller.uid === undefined ? notLoggedIn() : error;
    }
    const file = { ...(await super.get(asTrusted(call), id)), rbac: 'r' };
    for (const { name } of this.service.access.rights(this.resource, call.caller).hiddenFields)
      Reflect.deleteProperty(file, name);
    return file;
  }

  /** With all its fields, since its bytes cannot be sent without those that a policy may hide. */
  async getWhole(call: Call, id: Key): Promise<StoredFile> {
    const file = await this.get(call, id);
    const isWhole = this.service.access.rights(this.resource, call.caller).hiddenFields.size === 0;
    return isWhole ? file : { ...(await this.get(asTrusted(call), id)), name: file.name ?? file.id };
  }
}

/** For an operation under `/file`. */
export function createdReply(call: Call, file: StoredFile): Reply {
  return new Reply(201, file, { location: `${mountOfCall(call)}/file/${file.id}` });
}

export function mountOfCall({ operation }: Call): string {
  return operation ? mountOfOperation(operation) : '';
}

/** The path of a file's bytes. */
export function contentPath(operations: readonly Operation[], id: string): string {
  return `${mountOf(operations, '/file/{id}/content')}/file/${id}/content`;
}
