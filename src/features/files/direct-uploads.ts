import { randomUUID } from 'node:crypto';
import type { Call } from '../../crud/core/call.js';
import { Reply } from '../../crud/core/reply.js';
import type { Queryable } from '../../database/sql.js';
import { Problem } from '../../support/problem.js';
import type { Needs } from '../feature.js';
import { createdReply, type FileParts } from './file-controller.js';
import type { StoredFile } from './files.js';
import { failStore, incomingKey } from './stores/file-store.js';
import { requireFileSize, type Content, type Upload } from './uploads.js';

type Deps = Needs<'database' | 'settings' | 'access' | 'builtinResource'> & FileParts;
type Announced = Pick<StoredFile, 'name' | 'size' | 'privacy' | 'list_id'> & { sha256?: string };

interface Pending {
  size: number;
  sha256: string | null;
  fields: Partial<StoredFile>;
  fileId: string | null;
}

/** The handlers for uploads that go straight to the bucket. There is no file until the upload is completed. */
export class DirectUploads {
  constructor(private readonly deps: Deps) {}

  async beginDirectUpload(call: Call<{ body: Announced }>): Promise<Reply> {
    const { settings, fileStore, storageGrant, access, builtinResource } = this.deps;
    const { body, caller, db } = call;
    const { size, sha256 = null, ...fields } = body;
    if (!fileStore.signUpload)
      throw new Problem(
        'not-implemented',
        'A direct upload needs an S3 store in file_store_url. Send the file to POST /file.',
      );
    requireFileSize(settings, size);
    if (body.list_id && !(await access.withPermission(call, 'r', builtinResource('list').name, body.list_id)))
      throw Problem.field('list_id', 'names no list that you may use');
    const id = randomUUID();
    const seconds = Math.min(settings.file_link_limit, settings.direct_upload_limit);
    const url = await fileStore.signUpload(incomingKey(id), size, seconds);
    await db.query(
      'INSERT INTO crudwright_direct_upload VALUES ($1, $2, $3, $4, $5, now() + make_interval(secs => $6))',
      [id, caller.uid ?? null, size, sha256, JSON.stringify(fields), settings.direct_upload_limit],
    );
    await storageGrant.require(db, caller.uid ?? null);
    return new Reply(201, { id, url, expires: new Date(Date.now() + seconds * 1000).toISOString() });
  }

  /** It can be repeated, and then gives the same file. */
  async completeDirectUpload(call: Call<{ params: { upload: string } }>): Promise<Reply> {
    const { database, fileStore, uploads, fileController } = this.deps;
    const { caller, db, params } = call;
    const completed = async (id: string): Promise<Reply> =>
      createdReply(call, await fileController.get(call, id));
    // Not in the transaction, which would hold a connection for as long as the bytes take.
    const pending = await find(database, call);
    if (pending.fileId !== null) return completed(pending.fileId);

    return uploads.run(database, caller, async (upload) => {
      const content = await this.copy(upload, params.upload, pending);
      const { fileId } = await find(content ? db : database, call);
      if (fileId !== null) return completed(fileId);
      if (!content)
        throw new Problem('conflict', 'The bucket has no bytes for this upload. PUT them to its url first.');
      await db.query('UPDATE crudwright_direct_upload SET file_id = $2 WHERE id = $1', [
        params.upload,
        content.id,
      ]);
      const file = await fileController.add(call, content, pending.fields);
      upload.keep();
      db.afterCommit(() => fileStore.remove(incomingKey(params.upload)).catch(() => undefined));
      return createdReply(call, file);
    });
  }

  /** The client can change what it has sent at any time. So what is kept is the very bytes that were checked, under a new key. */
  private async copy(upload: Upload, id: string, { size, sha256 }: Pending): Promise<Content | undefined> {
    const sent = await this.deps.fileStore.read(incomingKey(id));
    if (!sent) return undefined;
    try {
      if (sent.size !== size)
        throw Problem.field('size', `was given as ${size}, but the bucket has ${sent.size} bytes`);
      upload.bytes -= size;
      const content = await upload.add(sent.body).catch(failStore);
      if (sha256 === null || sha256 === content.sha256) return content;
      throw Problem.field(
        'sha256',
        `was given as ${sha256}, but the bytes in the bucket have ${content.sha256}`,
      );
    } finally {
      sent.body.destroy();
    }
  }
}

async function find(
  db: Queryable,
  { caller, params }: Call<{ params: { upload: string } }>,
): Promise<Pending> {
  const [pending] = await db.query<Pending>(
    `SELECT size::float8, sha256, fields, file_id AS "fileId" FROM crudwright_direct_upload
     WHERE id = $1 AND uid IS NOT DISTINCT FROM $2 AND expires > now() FOR UPDATE`,
    [params.upload, caller.uid ?? null],
  );
  if (pending) return pending;
  throw new Problem('not-found', 'There is no such upload, or it has expired (direct_upload_limit).');
}
