import type { Group, Inference } from './infer/collection.js';
import { assignFileUses } from './infer/file-operations.js';
import { findCollections } from './infer/find-collections.js';
import { applyFreezes } from './infer/freezes.js';
import { groupCollections } from './infer/group-collections.js';
import { makeOperations } from './infer/make-operations.js';
import { makeResources } from './infer/make-resources.js';
import { checkCandidates } from './infer/check-candidates.js';
import { checkKeywordUse } from './infer/check-keyword-use.js';
import { personSchemasOf } from './infer/person-extension.js';
import { refuseNestedSigned } from './infer/signatures.js';
import { warnOfDeadStarts } from './infer/transitions.js';
import { asJson, asText } from './model/json.js';
import type { LoadedDocument } from './load-document.js';
import type { Edition, Operation, Resource, ServiceModel } from './model/model.js';
import { mountPath, serverPath } from './read/mount-path.js';
import { readEndpoints } from './read/read-endpoints.js';
import { SchemaReader } from './read/schema-reader.js';
import { keyCookieOf, keyHeadersOf } from './read/read-security.js';
import { isAccountAction } from './model/action.js';
import { isAtRecord } from './model/relations.js';

export interface ModelOptions {
  /** Rules of later editions are skipped. The default is 1. */
  edition?: Edition;
  /** Takes the place of the path of the document's first server. */
  basePath?: string | null;
  /** The document is this package's own, in which nothing is inferred that it does not declare. */
  builtin?: boolean;
  /** The policy's private resources, with the field by which records belong to one. */
  groups?: readonly Group[];
  /** What references may name beside the document's own resources. */
  builtinResources?: readonly Resource[];
}

/** Works out the resources and operations that a document describes. docs/inference.md has the rules. */
export function buildModel(document: LoadedDocument, options: ModelOptions = {}): ServiceModel {
  const { bundled, placeOf } = document;
  const warnings = new Set(document.warnings);
  const { edition = 1, builtin = false, groups = [], builtinResources = [] } = options;
  const basePath = mountPath(options.basePath ?? serverPath(bundled));
  const schemas = new SchemaReader(bundled, placeOf, edition);
  const endpoints = readEndpoints(bundled, schemas);

  const givesTokens = endpoints.some(
    ({ extensions: { action } }) => action === 'login' || action === 'register',
  );
  const inference: Inference = {
    edition,
    basePath,
    builtin,
    groups,
    builtinResources,
    person: personSchemasOf(schemas.extending(), endpoints),
    tokenCookie: givesTokens ? keyCookieOf(bundled) : undefined,
    customReasons: new Map(),
    warn: (message) => void warnings.add(message),
    refuseKeyword(error) {
      if (edition >= 2) throw error;
      warnings.add(error.message);
    },
    placeOf: (written, ...names) => placeOf(schemas.originOf(written) ?? written, ...names),
  };
  const eligible = endpoints.filter(({ extensions: { action } }) =>
    builtin ? action !== undefined : !isAccountAction(action),
  );
  const drafts = groupCollections(findCollections(eligible, inference), inference);
  for (const draft of drafts) checkCandidates(draft, inference);
  const context = makeResources(drafts, inference);
  const resources = context.resources.entries.map(({ resource }) => resource);
  const operations = makeOperations(endpoints, context);
  assignFileUses(operations, endpoints);
  if (!builtin) checkKeywordUse(context);
  refuseNestedSigned(resources, operations);
  applyFreezes(context);
  warnOfDeadStarts(operations, context);
  for (const resource of resources) {
    const own = operations.filter((operation) => operation.resource === resource);
    for (const { address } of resource.fields.values()) if (address) address.operation = addressedBy(own);
    if (edition >= 2) resource.coveredBy = onlyParentOf(resource, own);
  }

  return {
    title: titleOf({ bundled }),
    version: asText(asJson(bundled.info).version) ?? '',
    basePath,
    resources,
    operations,
    apiKeyHeaders: keyHeadersOf(bundled, givesTokens),
    givesTokens,
    tokenCookie: inference.tokenCookie,
    bundled,
    warnings: [...warnings],
  };
}

export function titleOf({ bundled }: Pick<LoadedDocument, 'bundled'>): string {
  return asText(asJson(bundled.info).title) ?? '';
}

/** The operation at a record's own address: its get, by the shortest path. */
function addressedBy(operations: readonly Operation[]): Operation | undefined {
  const rank = ({ action, ancestors }: Operation): number => (action === 'get' ? 0 : 100) + ancestors.length;
  const atRecord = operations.filter(isAtRecord);
  return atRecord.sort((one, other) => rank(one) - rank(other))[0];
}

function onlyParentOf(resource: Resource, operations: readonly Operation[]): Resource | undefined {
  const [parent, ...others] = new Set(operations.map(({ ancestors }) => ancestors.at(-1)?.via));
  return parent?.parent && others.length === 0 && parent.target !== resource ? parent.target : undefined;
}
