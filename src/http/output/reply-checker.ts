import type { OpenAPIBackend } from 'openapi-backend';
import type { Operation, ServiceModel } from '../../document/model.js';
import type { Logger } from '../../support/logger.js';
import { isJsonType, type Answer } from '../answer.js';

/** Warns a developer whose controller answers what the document does not allow. The reply goes out regardless. */
export class ReplyChecker {
  private backend?: Promise<OpenAPIBackend>;

  constructor(private readonly model: ServiceModel) {}

  async check({ method, path }: Operation, { status, headers, body }: Answer, log: Logger): Promise<void> {
    if (typeof body !== 'string' || !isJsonType(String(headers['content-type']))) return;
    try {
      const backend = await (this.backend ??= this.load());
      const declared = backend
        .getOperations()
        .find((one) => one.path === path && one.method.toUpperCase() === method);
      if (!declared?.responses?.[status]) return;
      const { errors } = backend.validateResponse(JSON.parse(body), declared, status);
      const faults = errors?.map(({ instancePath, message }) => `${instancePath || 'body'} ${message}`);
      if (faults?.length)
        log.warn({ operation: `${method} ${path}`, faults }, 'the reply does not match the document');
    } catch (error) {
      log.debug({ err: error }, 'the reply could not be checked against the document');
    }
  }

  private async load(): Promise<OpenAPIBackend> {
    const { OpenAPIBackend } = await import('openapi-backend');
    const definition = structuredClone(this.model.bundled) as {
      paths?: Record<string, Record<string, object>>;
    };
    // It finds its validators by operation id, which a document need not give.
    for (const { method, path } of this.model.operations) {
      Object.assign(definition.paths?.[path]?.[method.toLowerCase()] ?? {}, {
        operationId: `${method} ${path}`,
      });
    }
    return new OpenAPIBackend({
      definition: definition as never,
      quick: true,
      ajvOpts: { logger: false },
    }).init();
  }
}
