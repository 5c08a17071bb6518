import { transactionOr } from '../../database/sql.js';
import { TimeoutError } from '../../limiter/core/errors.js';
import { BackgroundLoop } from '../../support/background-loop.js';
import { Problem } from '../../support/problem.js';
import { digestOf } from '../../support/secret-text.js';
import type { ControllerNeeds, Feature, Needs } from '../feature.js';
import type { Metering } from '../metering/index.js';
import type { Freezes } from '../rules/index.js';
import { Attachments } from './attachments.js';
import { openBytes } from './bytes.js';
import { ContentRoutes } from './content-routes.js';
import { DirectUploads } from './direct-uploads.js';
import { FileController, type FileParts } from './file-controller.js';
import { addFileRules } from './file-rules.js';
import type { Files } from './files.js';
import { Pictures } from './pictures.js';
import { RecordFiles } from './record-files.js';
import { RecordRoutes } from './record-routes.js';
import { SignedLinks } from './signed-links.js';
import { StorageGrant } from './storage-grant.js';
import type { FileStore } from './stores/file-store.js';
import { openStore } from './stores/open-store.js';
import { dayMs, sweep } from './sweep.js';
import { requireFileName, UploadReader } from './upload-reader.js';
import { UploadRoute } from './upload-route.js';
import { Uploads } from './uploads.js';

export type Deps = ControllerNeeds &
  Needs<'name' | 'config' | 'own' | 'operations' | 'secrets' | 'onClose'> &
  Pick<Metering, 'grants' | 'mutex'> &
  Freezes;

export interface FileFeature {
  files: Files;
  /** Absent while files are off. */
  recordFiles?: RecordFiles;
}

/** Opens the store, and makes the routes and controllers over it. */
export async function openFiles(deps: Deps): Promise<Feature<FileFeature>> {
  const { settings, database, config } = deps;
  const fileStore = await openStore(database, config, settings.file_store_url);
  const storage = { settings, fileStore, storageGrant: new StorageGrant(deps.grants) };
  const attachments = new Attachments(deps);
  const parts = {
    ...deps,
    ...storage,
    uploads: new Uploads(storage),
    uploadReader: new UploadReader(settings),
    pictures: new Pictures(storage),
    links: new SignedLinks(deps.secrets.jwt),
    fileController: new FileController({ ...deps, attachments }, deps.builtinResource('file')),
    recordFiles: new RecordFiles(deps),
  };
  addFileRules(parts);
  return {
    provides: { files: filesOf(parts), recordFiles: parts.recordFiles },
    controllers: { file: [parts.fileController, new DirectUploads(parts)] },
    routes({ pipeline }) {
      for (const Routes of [UploadRoute, ContentRoutes, RecordRoutes])
        pipeline.intercept(new Routes(parts, pipeline));
    },
    start() {
      for (const warning of attachments.warnings()) deps.log.warn(warning);
      sweepDaily(deps, fileStore);
    },
  };
}

function filesOf(deps: Needs<'database'> & FileParts): Files {
  const { database, uploads, fileController, fileStore } = deps;
  return {
    create: (call, content, { name, privacy, list_id }) =>
      uploads.run(transactionOr(call.db, database), call.caller, async (upload) => {
        if (!name) throw Problem.field('name', 'is required');
        requireFileName(name, 'The file');
        const stored = await upload.add(content instanceof Uint8Array ? [content] : content);
        const file = await fileController.add(call, stored, { name, privacy, list_id });
        upload.keep();
        return file;
      }),
    async read(call, id) {
      const file = await fileController.getWhole(call, id);
      return { file, content: await openBytes(fileStore, file) };
    },
  };
}

/** Also at each start, unless an instance has begun to within the hour. */
function sweepDaily({ name, settings, database, mutex, log, onClose }: Deps, store: FileStore): void {
  let isClosed = false;
  const step = async (): Promise<number> => {
    try {
      await mutex.acquire(`crudwright:sweep:${digestOf(`${name} ${settings.file_store_url}`)}`, {
        maxwait: 0,
        ttl: '1h',
      });
      const removed = await sweep(database, store, () => isClosed);
      if (removed > 0) log.info({ removed }, 'Removed bytes that had no file');
    } catch (error) {
      if (!(error instanceof TimeoutError)) throw error;
    }
    return dayMs;
  };
  const loop = new BackgroundLoop(step, log, 'The file store cannot be swept');
  onClose(() => ((isClosed = true), loop.close()));
  loop.start();
}
