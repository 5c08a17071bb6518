import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { cp, mkdir, mkdtemp, realpath, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { basename, dirname, join, posix, relative, resolve, sep } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { dump, load } from 'js-yaml';
import { accountWarnings } from '../../app/account-warnings.js';
import { loadBlueprint, type Blueprint } from '../../app/blueprint.js';
import { findFile, isFolder } from '../../config/find-file.js';
import { latestEdition, type ServiceModel } from '../../document/model/model.js';
import { uniqueName } from '../../document/model/names.js';
import { generateMigration } from '../../migrate/generate-migration.js';
import { attempt } from '../../support/attempt.js';
import { decodeText } from '../../support/decode-text.js';
import { SetupError } from '../../support/setup-error.js';
import { documentFiles } from '../common/document-files.js';
import { generateCode } from '../generate/generate-code.js';
import { kebabCase } from '../generate/source-text.js';
import { ownManifest } from '../common/own-manifest.js';
import { printable } from '../report/text.js';
import { packSelf } from './pack-self.js';
import { fillTemplate, templateFile } from '../common/templates.js';
import { composeSecrets } from './signature-secrets.js';
import { testFiles } from './test-files.js';

export interface ScaffoldOptions {
  openapi?: string;
  overlay?: string[];
  allowRemoteRefs?: boolean;
}

type Files = Record<string, string | Buffer>;

/** The settings that a new service gets, whatever those beside the document say. */
interface Pinned {
  edition: number;
  overlay?: string[];
}

const plainTemplates = [
  ...['.dockerignore', '.gitignore', 'Dockerfile', 'tsconfig.json'],
  ...['config/production.yaml', 'src/index.ts'],
];

/** Makes a service folder. It is assembled in a temporary folder first, so that a failure leaves no partial project. */
export async function scaffold(dir: string, options: ScaffoldOptions): Promise<ServiceModel> {
  const { openapi, overlay, allowRemoteRefs } = options;
  const flags = { allow_remote_refs: allowRemoteRefs, overlay };
  const source = await loadBlueprint({
    path: openapi ?? templateFile('openapi.yaml'),
    flags,
    bareEdition: () => latestEdition,
  });
  requireEmptyFolder(dir, [source.layout.document, ...source.overlays]);
  const { document, files: documents } = copyOfDocument(source, openapi === undefined);
  const overlays = copyOfOverlays(source, document, documents);
  const names = Object.keys(overlays);
  const { edition, overlay: named } = source.config.settings;
  const tarball = await packSelf();

  const staging = await mkdtemp(join(tmpdir(), 'crudwright-new-'));
  try {
    const { engines, dependencies } = ownManifest();
    await writeFiles(staging, {
      ...Object.fromEntries(plainTemplates.map((name) => [name, fillTemplate(name)])),
      ...documents,
      ...overlays,
      ...policyAndSettings(source, { edition, ...(named && { overlay: names }) }, allowRemoteRefs),
      ...testFiles(source),
      [`vendor/${tarball.name}`]: tarball.bytes,
      'compose.yaml': fillTemplate('compose.yaml', { secrets: composeSecrets(source.own) }),
      'README.md': fillTemplate('README.md', { title: printable(source.own.title), document }),
      'package.json': fillTemplate('package.json', {
        name: kebabCase(basename(resolve(dir))).replace(/[^a-z\d-]|^-+/g, '') || 'service',
        document: JSON.stringify(document),
        tarball: tarball.name,
        node: engines.node ?? '',
        nodeTypes: dependencies['@types/node'] ?? '',
        tsx: dependencies.tsx ?? '',
      }),
    });
    const blueprint = await loadBlueprint({
      path: staging,
      flags: { ...flags, overlay: names.map((name) => join(staging, name)) },
    });
    generateCode(blueprint);
    const migrationsDir = join(staging, 'migrations');
    await mkdir(migrationsDir);
    await generateMigration({ resources: blueprint.own.resources, migrationsDir, name: 'initial' });
    await copyInto(dir, staging);
    // The source's warnings name files that outlast the staging folder.
    return { ...blueprint.own, warnings: [...source.own.warnings, ...accountWarnings(blueprint)] };
  } finally {
    await rm(staging, { recursive: true, force: true });
  }
}

/** A fresh repository, or a folder with just the document and its overlay in it, counts as empty. */
function requireEmptyFolder(dir: string, sources: readonly string[]): void {
  if (!existsSync(dir)) return;
  const isHarmless = (name: string): boolean =>
    ['.git', '.crudwright', '.DS_Store'].includes(name) || sources.includes(resolve(dir, name));
  if (isFolder(dir) && readdirSync(dir).every(isHarmless)) return;
  throw new SetupError(`${dir} already exists and is not an empty folder, and nothing is ever overwritten.`, {
    fix: 'name a new folder; to update a service, run "crudwright generate" in it',
  });
}

/** The document's files as they are, in the same places relative to each other. */
function copyOfDocument(
  { layout, overlays }: Blueprint,
  isSample: boolean,
): { document: string; files: Files } {
  const entry = layout.document;
  const sources = documentFiles(entry, overlays).filter((file) => existsSync(file) && !isFolder(file));
  let top = dirname(entry);
  while (top !== dirname(top) && !sources.every((file) => file.startsWith(top + sep))) top = dirname(top);
  const placeOf = (file: string): string =>
    `openapi/${isSample ? 'openapi.yaml' : relative(top, file).split(sep).join('/')}`;
  return {
    document: placeOf(entry),
    files: Object.fromEntries(sources.map((file) => [placeOf(file), readFileSync(file)])),
  };
}

/** They go beside the document, where the first is found without a setting. */
function copyOfOverlays({ overlays }: Blueprint, document: string, taken: Files): Files {
  const files: Files = {};
  for (const file of overlays) {
    const extension = /\.json$/i.test(file) ? 'json' : 'yaml';
    const placeOf = (name: string): string => `${posix.dirname(document)}/${name}.${extension}`;
    const name = uniqueName('overlay', (one) => placeOf(one) in taken || placeOf(one) in files);
    files[placeOf(name)] = readFileSync(file);
  }
  return files;
}

/** The policy and settings that `serve FILE` reads come along, so that the new service behaves the same. */
function policyAndSettings(
  { layout: { root, policyFile } }: Blueprint,
  pinned: Pinned,
  allowRemoteRefs = false,
): Files {
  const settingsFile = findFile(root, 'service_config');
  const remote = allowRemoteRefs ? '\nallow_remote_refs: true\n' : '';
  const text = settingsFile
    ? decodeText(readFileSync(settingsFile), settingsFile)
    : fillTemplate('service_config.yaml') + remote;
  return {
    ...(policyFile && { 'rbac.yaml': readFileSync(policyFile) }),
    'service_config.yaml': withPinned(text, pinned),
  };
}

/** The settings with these in them, and with their comments unless their layout takes no further line. */
function withPinned(text: string, pinned: Pinned): string {
  const settings = (attempt(() => load(text)) ?? {}) as object;
  const wanted = {
    edition: pinned.edition,
    track_changes: true,
    ...settings,
    ...(pinned.overlay && { overlay: pinned.overlay }),
  };
  const comment = '# How the document is read. A later edition may change tables and replies.';
  const lines = [text.replace(/^overlay:.*\n?/m, '').trimEnd()];
  if (!('edition' in settings)) lines.push('', comment, `edition: ${pinned.edition}`);
  if (!('track_changes' in settings))
    lines.push('', '# Records each write, for history, live events and webhooks.', 'track_changes: true');
  if (pinned.overlay) lines.push(`overlay: ${JSON.stringify(pinned.overlay)}`);
  const says = (candidate: string): boolean =>
    isDeepStrictEqual(
      attempt(() => load(candidate)),
      wanted,
    );
  return [text, `${lines.join('\n')}\n`].find(says) ?? dump(wanted);
}

async function writeFiles(folder: string, files: Files): Promise<void> {
  for (const [name, content] of Object.entries(files)) {
    await mkdir(dirname(join(folder, name)), { recursive: true });
    await writeFile(join(folder, name), content);
  }
}

async function copyInto(target: string, source: string): Promise<void> {
  await mkdir(target, { recursive: true }).catch((cause: NodeJS.ErrnoException) => {
    const fix = 'name a place that you may write to';
    throw new SetupError(`The folder ${target} cannot be made (${cause.code}).`, { fix, cause });
  });
  // `cp` refuses a target that is a link to a folder.
  await cp(source, await realpath(target), { recursive: true, force: false, errorOnExist: true });
}
