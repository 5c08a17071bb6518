import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { cp, mkdir, mkdtemp, realpath, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { basename, dirname, join, relative, resolve, sep } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { dump, load } from 'js-yaml';
import { loadBlueprint, type Blueprint } from '../../app/blueprint.js';
import { findFile, isFolder } from '../../config/find-file.js';
import { latestEdition, type ServiceModel } from '../../document/model/model.js';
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
import { testFiles } from './test-files.js';

export interface ScaffoldOptions {
  openapi?: string;
  allowRemoteRefs?: boolean;
}

type Files = Record<string, string | Buffer>;

const plainTemplates = [
  ...['.dockerignore', '.gitignore', 'Dockerfile', 'compose.yaml', 'tsconfig.json'],
  ...['config/production.yaml', 'src/index.ts'],
];

/** Makes a service folder. It is assembled in a temporary folder first, so that a failure leaves no partial project. */
export async function scaffold(dir: string, options: ScaffoldOptions): Promise<ServiceModel> {
  const { openapi, allowRemoteRefs } = options;
  requireEmptyFolder(dir, openapi);
  const flags = { allow_remote_refs: allowRemoteRefs };
  const source = await loadBlueprint({
    path: openapi ?? templateFile('openapi.yaml'),
    flags,
    bareEdition: () => latestEdition,
  });
  const { document, files: documents } = copyOfDocument(source.layout.document, openapi === undefined);
  const tarball = await packSelf();

  const staging = await mkdtemp(join(tmpdir(), 'crudwright-new-'));
  try {
    const { engines, dependencies } = ownManifest();
    await writeFiles(staging, {
      ...Object.fromEntries(plainTemplates.map((name) => [name, fillTemplate(name)])),
      ...documents,
      ...policyAndSettings(source, allowRemoteRefs),
      ...testFiles(source),
      [`vendor/${tarball.name}`]: tarball.bytes,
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
    const blueprint = await loadBlueprint({ path: staging, flags });
    generateCode(blueprint);
    const migrationsDir = join(staging, 'migrations');
    await mkdir(migrationsDir);
    await generateMigration({ resources: blueprint.own.resources, migrationsDir, name: 'initial' });
    await copyInto(dir, staging);
    return blueprint.own;
  } finally {
    await rm(staging, { recursive: true, force: true });
  }
}

/** A fresh repository, or a folder with just the document in it, counts as empty. */
function requireEmptyFolder(dir: string, openapi?: string): void {
  if (!existsSync(dir)) return;
  const isHarmless = (name: string): boolean =>
    ['.git', '.crudwright', '.DS_Store'].includes(name) ||
    (openapi !== undefined && resolve(dir, name) === resolve(openapi));
  if (isFolder(dir) && readdirSync(dir).every(isHarmless)) return;
  throw new SetupError(`${dir} already exists and is not an empty folder, and nothing is ever overwritten.`, {
    fix: 'name a new folder; to update a service, run "crudwright generate" in it',
  });
}

/** The document's files as they are, in the same places relative to each other. */
function copyOfDocument(entry: string, isSample: boolean): { document: string; files: Files } {
  const sources = documentFiles(entry).filter((file) => existsSync(file) && !isFolder(file));
  let top = dirname(entry);
  while (top !== dirname(top) && !sources.every((file) => file.startsWith(top + sep))) top = dirname(top);
  const placeOf = (file: string): string =>
    `openapi/${isSample ? 'openapi.yaml' : relative(top, file).split(sep).join('/')}`;
  return {
    document: placeOf(entry),
    files: Object.fromEntries(sources.map((file) => [placeOf(file), readFileSync(file)])),
  };
}

/** The policy and settings that `serve FILE` reads come along, so that the new service behaves the same. */
function policyAndSettings(
  { layout: { root, policyFile }, config }: Blueprint,
  allowRemoteRefs = false,
): Files {
  const settingsFile = findFile(root, 'service_config');
  const remote = allowRemoteRefs ? '\nallow_remote_refs: true\n' : '';
  const text = settingsFile
    ? decodeText(readFileSync(settingsFile), settingsFile)
    : fillTemplate('service_config.yaml') + remote;
  return {
    ...(policyFile && { 'rbac.yaml': readFileSync(policyFile) }),
    'service_config.yaml': withEdition(text, config.settings.edition),
  };
}

/** The settings with the edition pinned, and with their comments unless their layout takes no further line. */
function withEdition(text: string, edition: number): string {
  const settings = (attempt(() => load(text)) ?? {}) as object;
  if ('edition' in settings) return text;
  const comment = '# How the document is read. A later edition may change tables and replies.';
  const longer = `${text.trimEnd()}\n\n${comment}\nedition: ${edition}\n`;
  const wanted = { ...settings, edition };
  return isDeepStrictEqual(
    attempt(() => load(longer)),
    wanted,
  )
    ? longer
    : dump(wanted);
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
