import { isBeyondEngine, needsHandler } from '../../document/model/action.js';
import type { Operation } from '../../document/model/model.js';
import { placeholdersOf } from '../../document/placeholders.js';
import type { Needs } from '../feature.js';
import type { ModelReport, OperationReport } from './reports.js';

export type ModelDeps = Needs<'settings' | 'own' | 'access' | 'handlerOf'>;

/** What `inspect` says of the document, and what only a running service knows: which handlers exist. */
export function modelReport(deps: ModelDeps): ModelReport {
  const { own, access, settings } = deps;
  const { title, version, basePath } = own;
  return {
    title,
    version,
    basePath,
    edition: settings.edition,
    resources: own.resources.map(({ name, table }) => ({ name, table })),
    operations: own.operations.map((operation) => operationReport(deps, operation)),
    placeholders: placeholdersOf(own),
    warnings: [...own.warnings, ...access.warnings],
  };
}

function operationReport({ settings, access, handlerOf }: ModelDeps, operation: Operation): OperationReport {
  const { method, path, action, resource, transition, file, controller, handler, reason } = operation;
  const isMissing = isBeyondEngine(operation, settings);
  const servedBy = handlerOf(operation) ? 'handler' : isMissing ? 'missing' : 'engine';
  return {
    method,
    path,
    action: transition ? 'transition' : file ? 'file' : action,
    resource: resource?.name,
    servedBy,
    handler: servedBy === 'engine' ? undefined : `${controller}.${handler}`,
    reason: needsHandler(operation) ? reason : undefined,
    access: access.describe(operation),
  };
}
