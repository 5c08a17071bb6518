import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { redactUrl } from '../../../config/redact.js';
import type { ServiceConfig } from '../../../config/service-config.js';
import type { Queryable } from '../../../database/sql.js';
import { attempt } from '../../../support/attempt.js';
import { SetupError } from '../../../support/setup-error.js';
import type { FileStore } from './file-store.js';
import { FolderStore } from './folder-store.js';

/** The most that S3 takes in one PUT. */
const objectBytesMax = 5 * 2 ** 30;

const forms = 's3://bucket/prefix?endpoint=https://host&region=name, or file:///absolute/path';

/** This database's part of the store at `given`, or of the folder in `data_dir`. It contacts no store. */
export async function openStore(
  db: Queryable,
  config: ServiceConfig,
  given: string | null,
): Promise<FileStore> {
  const { settings, variable } = config;
  const [{ name } = { name: '' }] = await db.query<{ name: string }>(
    'SELECT name FROM crudwright_file_folder',
  );
  const refuse = (problem: string, fix = `write it as ${forms}`): never => {
    const place = given === settings.file_store_url ? config.placeOf('file_store_url') : undefined;
    throw new SetupError(
      `The file store ${place || given === null ? '' : `${redactUrl(given)} `}${problem}.`,
      { place, fix },
    );
  };
  if (!name) refuse('has no folder: the table crudwright_file_folder is empty', 'restore its one row');
  if (given === null) return new FolderStore(join(settings.data_dir, 'files', name));

  const url = attempt(() => new URL(given)) ?? refuse('has no valid URL');
  if (url.protocol === 'file:') {
    const isWhole = /^file:\/\//i.test(given) && !url.search && !url.hash;
    const path = (isWhole && attempt(() => fileURLToPath(url))) || refuse('names no absolute path');
    return new FolderStore(join(path, name));
  }
  const { endpoint: host, region: place, ...others } = Object.fromEntries(url.searchParams);
  const [unknown] = Object.keys(others);
  const path =
    attempt(() => decodeURIComponent(url.pathname)) ?? refuse('has a prefix that is not validly encoded');
  if (url.protocol !== 's3:' || !/^[\w.-]+$/.test(url.host)) refuse('names no bucket');
  if (unknown !== undefined) refuse(`has the unknown option "${unknown}"`);
  const [accessKeyId, secretAccessKey] = [variable('AWS_ACCESS_KEY_ID'), variable('AWS_SECRET_ACCESS_KEY')];
  if (!accessKeyId || !secretAccessKey || url.username || url.password)
    return refuse(
      'takes its credentials from the environment',
      'set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, and put none in the URL',
    );
  if (settings.file_bytes_max > objectBytesMax)
    refuse(`takes at most ${objectBytesMax} bytes in a file`, 'lower file_bytes_max');

  const region = place || variable('AWS_REGION') || variable('AWS_DEFAULT_REGION') || 'us-east-1';
  const endpoint = host || variable('AWS_ENDPOINT_URL_S3') || variable('AWS_ENDPOINT_URL');
  const bucketUrl = bucketUrlOf(url.host, region, endpoint);
  if (!/^https?:\/\//i.test(bucketUrl) || !URL.canParse(bucketUrl))
    refuse('has an endpoint that is no http or https URL');
  const { S3Store } = await import('./s3-store.js');
  const credentials = {
    accessKeyId,
    secretAccessKey,
    sessionToken: variable('AWS_SESSION_TOKEN') || undefined,
  };
  return new S3Store(
    { url: bucketUrl, region, ...credentials, timeoutMs: settings.file_store_timeout * 1000 },
    `${[...path.split('/').filter(Boolean), name].join('/')}/`,
  );
}

/** Amazon prefers the bucket in the host's name, but its certificate does not cover a name with dots. */
function bucketUrlOf(bucket: string, region: string, endpoint: string | undefined): string {
  if (endpoint) return `${endpoint.replace(/\/+$/, '')}/${bucket}/`;
  const host = `s3.${region}.amazonaws.com${region.startsWith('cn-') ? '.cn' : ''}`;
  return bucket.includes('.') ? `https://${host}/${bucket}/` : `https://${bucket}.${host}/`;
}
