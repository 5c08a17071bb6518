import type { Reasons } from './infer/collection.js';
import { findCollections } from './infer/find-collections.js';
import { groupCollections } from './infer/group-collections.js';
import { makeOperations } from './infer/make-operations.js';
import { makeResources } from './infer/make-resources.js';
import { reviewUsages } from './infer/review-usages.js';
import type { Group } from './infer/roles.js';
import { asJson, asText, type Json } from './model/json.js';
import type { LoadedDocument } from './load-document.js';
import type { Resource, ServiceModel } from './model/model.js';
import { mountPath, serverPath } from './read/mount-path.js';
import { readEndpoints } from './read/read-endpoints.js';
import { SchemaReader } from './read/schema-reader.js';

export interface ModelOptions {
  /** Takes the place of the path of the document's first server. */
  basePath?: string | null;
  /** The document is this package's own, in which nothing is inferred that it does not declare. */
  builtin?: boolean;
  /** The policy's private resources, with the field by which records belong to one. */
  groups?: readonly Group[];
  /** What references may name beside the document's own resources. */
  builtinResources?: readonly Resource[];
}

/** Works out the resources and operations that a document describes. docs/documents.md has the rules. */
export function buildModel({ bundled, placeOf }: LoadedDocument, options: ModelOptions = {}): ServiceModel {
  const { builtin = false, groups = [], builtinResources = [] } = options;
  const basePath = mountPath(options.basePath ?? serverPath(bundled));
  const schemas = new SchemaReader(bundled, placeOf);
  const endpoints = readEndpoints(bundled, schemas);

  const reasons: Reasons = new Map();
  const candidates = builtin
    ? endpoints.filter(({ extensions }) => extensions.action !== undefined)
    : endpoints;
  const drafts = groupCollections(findCollections(candidates, reasons), reasons);
  for (const draft of drafts) reviewUsages(draft, reasons);
  const { catalogue, nesting } = makeResources(drafts, builtin, {
    groups,
    builtinResources,
    placeOf: (schema) => placeOf(schemas.originOf(schema) ?? schema),
  });

  return {
    title: asText(asJson(bundled.info).title) ?? '',
    version: asText(asJson(bundled.info).version) ?? '',
    basePath,
    resources: catalogue.entries.map(({ resource }) => resource),
    operations: makeOperations(endpoints, { catalogue, nesting, reasons, basePath, builtin, placeOf }),
    apiKeyHeaders: apiKeyHeadersOf(bundled),
    bundled,
  };
}

function apiKeyHeadersOf(document: Json): string[] {
  const headers = Object.values(asJson(asJson(document.components).securitySchemes))
    .map(asJson)
    .filter((scheme) => /^apikey header$/i.test(`${String(scheme.type)} ${String(scheme.in)}`))
    .flatMap(({ name }) => asText(name)?.toLowerCase() ?? []);
  return [...new Set(headers)];
}
