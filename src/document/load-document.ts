import { dirname } from 'node:path';
import { isObject, memberOf } from '../support/objects.js';

import { defaultMaxBytes, readYaml } from '../support/read-yaml.js';
import { SetupError, type SourceLocation } from '../support/setup-error.js';
import { asJson, mapValues, type Json } from './model/json.js';
import { expandBuiltinRoutes } from './load/builtin-routes.js';
import { Bundler } from './load/bundler.js';
import { checkStructure } from './load/check-structure.js';
import { locationOf, Sources, childNode, type LoadOptions, type SourceNode } from './load/sources.js';

export interface LoadedDocument {
  /** The document as OpenAPI 3 in one piece. Its only `$ref`s are to `#/components/schemas/<name>`. */
  bundled: Json;
  /** The source location of an object of `bundled`. */
  placeOf: (object: object) => SourceLocation;
  /** What was odd and has been put right or left out. */
  warnings?: string[];
}

const defaults: LoadOptions = { maxBytes: defaultMaxBytes, allowRemoteRefs: false };

/** Reads and checks a Swagger 2.0 or OpenAPI 3 document. Every error is a `SetupError`. */
export async function loadDocument(
  file: string,
  options: Partial<LoadOptions> = {},
): Promise<LoadedDocument> {
  const sources = new Sources({ ...defaults, ...options });
  const root = sources.open(file);
  const version = versionOf(root);
  const bundler = new Bundler(sources, version === '2.0');
  const written = await bundler.bundle(root);
  const bundled = version === '2.0' ? await fromSwagger(written, file) : { ...written, openapi: version };

  checkStructure(bundled, (path) => {
    let value: unknown = written;
    let node = root;
    for (const name of path) {
      value = memberOf(value, name);
      node = (isObject(value) ? bundler.origins.get(value) : undefined) ?? childNode(node, name);
    }
    return locationOf(node);
  });
  return { bundled, placeOf: placesIn(bundler, file) };
}

/** The built-in features' files as one document. They share their components. */
export async function loadBuiltinDocument(files: readonly [string, ...string[]]): Promise<LoadedDocument> {
  const folder = dirname(files[0]);
  const value = files.reduce<Json>((merged, file) => asJson(merge(merged, readYaml(file).value, 3)), {});

  // Only a place for YAML anchors.
  delete value['x-shared'];
  expandBuiltinRoutes(value);

  const sources = new Sources(defaults);
  const bundler = new Bundler(sources, false);
  const root = sources.open(folder, { value, lineOf: () => undefined, textOf: () => undefined });
  return { bundled: await bundler.bundle(root), placeOf: placesIn(bundler, folder) };
}

function merge(first: unknown, second: unknown, depth: number): unknown {
  if (depth > 0 && Array.isArray(first) && Array.isArray(second)) return [first, second].flat();
  if (depth === 0 || !isObject(first) || !isObject(second)) return first ?? second;
  return mapValues({ ...first, ...second }, (_, name) => merge(first[name], second[name], depth - 1));
}

function placesIn(bundler: Bundler, file: string): LoadedDocument['placeOf'] {
  return (object) => {
    const node = bundler.origins.get(object);
    return node ? locationOf(node) : { file };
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
  const match = /^openapi$/i.test(key) && /^3(?:\.([01])(?:\.(\d+))?)?(-.+)?$/.exec(version);
  if (match) return `3.${match[1] ?? '0'}.${match[2] ?? '0'}`;
  throw new SetupError(`The version "${key}: ${version}" is not supported.`, {
    place: locationOf(node),
    fix: 'use "openapi: 3.1.0", "openapi: 3.0.3" or "swagger: \'2.0\'"',
  });
}

async function fromSwagger(swagger: Json, file: string): Promise<Json> {
  const { default: converter } = await import('swagger2openapi');
  // Through JSON, because the converter changes objects that the bundle uses in several places.
  const copy = JSON.parse(JSON.stringify({ ...swagger, swagger: '2.0' })) as Parameters<
    typeof converter.convertObj
  >[0];
  try {
    const options = { patch: true, warnOnly: true, refSiblings: 'preserve' } as const;
    const converted = asJson((await converter.convertObj(copy, options)).openapi);
    // The converter turns request bodies that are alike into references, and invents what is missing.
    const bodies = asJson(converted.components).requestBodies;
    const pathItems = Object.values(asJson(converted.paths)).map(asJson);
    for (const operation of pathItems.flatMap((item) => Object.values(item))) {
      const ref = memberOf(memberOf(operation, 'requestBody'), '$ref');
      if (typeof ref === 'string') asJson(operation).requestBody = memberOf(bodies, ref.replace(/.*\//, ''));
    }
    return { ...converted, info: swagger.info, paths: swagger.paths && converted.paths };
  } catch (cause) {
    throw new SetupError(`The document is not valid Swagger 2.0: ${(cause as Error).message}.`, {
      place: { file },
      fix: 'correct it as the Swagger 2.0 specification describes',
      cause,
    });
  }
}
