import { dirname } from 'node:path';
import { isObject, memberOf } from '../support/objects.js';

import { defaultMaxBytes, readYaml } from '../support/read-yaml.js';
import { SetupError, type SourceLocation } from '../support/setup-error.js';
import { asJson, asText, mapValues, type Json } from './model/json.js';
import { expandBuiltinRoutes } from './load/builtin-routes.js';
import { Bundler } from './load/bundler.js';
import { keywordPrefix } from './load/check-keywords.js';
import { checkStructure } from './load/check-structure.js';
import { Findings } from './load/faults.js';
import { fromSwagger } from './load/from-swagger.js';
import { jsonPathsIn } from './load/json-paths.js';
import { leaveOutUnreadable, operationsOf } from './load/leave-out.js';
import { settleRoutes } from './load/settle-routes.js';
import { locationOf, Sources, childNode, type LoadOptions, type SourceNode } from './load/sources.js';
import { latestEdition, type Edition } from './model/model.js';

export interface LoadedDocument {
  /** The document as OpenAPI 3 in one piece. Its only `$ref`s are to `#/components/schemas/<name>`. */
  bundled: Json;
  /** The source location of an object of `bundled`, or of what these names lead to in it. */
  placeOf: (object: object, ...names: string[]) => SourceLocation;
  /** What was odd and has been put right or left out. */
  warnings?: string[];
  /** Those of the warnings that name operations which are left out. */
  losses?: string[];
}

const defaults: LoadOptions = { maxBytes: defaultMaxBytes, allowRemoteRefs: false };

/** Reads and checks a Swagger 2.0 or OpenAPI 3 document. Every error is a `SetupError`. */
export async function loadDocument(
  file: string,
  options: Partial<LoadOptions> = {},
): Promise<LoadedDocument> {
  return new DocumentFiles(file, options).load(latestEdition);
}

/** A document before it is loaded, when its title can already be read. */
export class DocumentFiles {
  private readonly sources: Sources;
  private origins?: Bundler['origins'];

  constructor(
    private readonly file: string,
    options: Partial<LoadOptions> = {},
  ) {
    this.sources = new Sources(file, { ...defaults, ...options });
    versionOf(this.sources.root);
  }

  /** Changes what is loaded, and no file. */
  async overlay(file: string): Promise<void> {
    // JSONPath's parser is loaded only by those who need it.
    await (await import('./load/overlay.js')).applyOverlay(this.sources, file);
  }

  async title(): Promise<string> {
    return asText(asJson(await new Bundler(this.sources, new Findings(), false).info()).title) ?? '';
  }

  /** Gives, for an object of the loaded document, the JSONPath by which an overlay reaches it. */
  async targets(): Promise<(object: object) => string | undefined> {
    const paths = await jsonPathsIn(this.sources);
    return (object) => paths.get(this.origins?.get(object)?.value);
  }

  async load(edition: Edition): Promise<LoadedDocument> {
    const { file, sources } = this;
    const version = versionOf(sources.root);
    const findings = new Findings();
    const bundler = new Bundler(sources, findings, version === '2.0');
    const placeOf = placesIn(bundler, file);
    this.origins = bundler.origins;
    const written = await bundler.bundle();
    leaveOutUnreadable(written, bundler.holes, findings);
    settleRoutes(written, { edition, findings, placeOf });
    const bundled =
      version === '2.0'
        ? await fromSwagger(written, bundler.origins, file)
        : { ...written, openapi: version };

    checkStructure(bundled, findings, (path) => {
      let value: unknown = written;
      let node = sources.root;
      for (const name of path) {
        value = memberOf(value, name);
        node = (isObject(value) ? bundler.origins.get(value) : undefined) ?? childNode(node, name);
      }
      return locationOf(node);
    });
    findings.requireEnough(operationsOf(bundled).length);
    return { bundled, placeOf, warnings: findings.warnings, losses: findings.losses };
  }
}

/** The built-in features' files as one document. They share their components. */
export async function loadBuiltinDocument(files: readonly [string, ...string[]]): Promise<LoadedDocument> {
  const folder = dirname(files[0]);
  const value = files.reduce<Json>((merged, file) => asJson(merge(merged, readYaml(file).value, 3)), {});

  // Only a place for YAML anchors.
  delete value['x-shared'];
  expandBuiltinRoutes(value);

  const sources = new Sources(folder, defaults, { value, lineOf: () => undefined, textOf: () => undefined });
  const findings = new Findings();
  const bundler = new Bundler(sources, findings, false);
  const bundled = await bundler.bundle();
  // Nothing is tolerated in the package's own document.
  const [warning] = findings.warnings;
  if (warning) throw new SetupError(warning);
  return { bundled, placeOf: placesIn(bundler, folder) };
}

function merge(first: unknown, second: unknown, depth: number): unknown {
  if (depth > 0 && Array.isArray(first) && Array.isArray(second)) return [first, second].flat();
  if (depth === 0 || !isObject(first) || !isObject(second)) return first ?? second;
  return mapValues({ ...first, ...second }, (_, name) => merge(first[name], second[name], depth - 1));
}

function placesIn(bundler: Bundler, file: string): LoadedDocument['placeOf'] {
  return (object, ...names) => {
    const node = bundler.origins.get(object);
    if (!node) return { file };
    const member = names.reduce(childNode, node);
    if (member !== node && member.value !== undefined) return locationOf(member);
    // Later errors are about keywords, so one that an overlay has added is the place to look.
    const keywords = Object.keys(asJson(node.value)).filter((name) => name.startsWith(keywordPrefix));
    const added = keywords
      .map((name) => childNode(node, name))
      .findLast(({ source }) => source !== node.source);
    return locationOf(added ?? node);
  };
}

function versionOf(root: SourceNode): string {
  const key = Object.keys(asJson(root.value)).find((name) => /^(openapi|swagger)$/i.test(name));
  if (key === undefined) {
    const problem = root.value === undefined ? 'it is empty' : 'it has no "openapi" or "swagger" member';
    throw new SetupError(`The file is not an OpenAPI document: ${problem}.`, {
      place: { file: root.source.file },
      fix: 'name the entry file of the document, which starts with a line such as "openapi: 3.1.0"',
    });
  }
  const node = childNode(root, key);
  const version = String(node.value);
  if (/^swagger$/i.test(key) && /^2(\.0)*$/.test(version)) return '2.0';
  const match = /^openapi$/i.test(key) && /^3(?:\.([012])(?:\.(\d+))?)?(-.+)?$/.exec(version);
  // What 3.2 adds is either prose, or is left out with a warning.
  if (match) return match[1] === '2' ? '3.1.0' : `3.${match[1] ?? '0'}.${match[2] ?? '0'}`;
  throw new SetupError(`The version "${key}: ${version}" is not supported.`, {
    place: locationOf(node),
    fix: 'use "openapi: 3.1.0", "openapi: 3.0.3" or "swagger: \'2.0\'"',
  });
}
