import type { OpenAPIBackend } from 'openapi-backend';
import type { Operation, ServiceModel } from '../../document/model/model.js';
import { withDeadline } from '../../support/deadline.js';
import type { Logger } from '../../support/logger.js';
import { memberOf } from '../../support/objects.js';
import { isJsonType, type HttpResponse } from '../protocol/http-response.js';

/** In milliseconds. A reply may contain client input, on which this validator can take exponential time. */
const deadline = 100;

/** Logs a warning if a controller's reply does not match the document. The reply is sent regardless. */
export class ReplyChecker {
  private backend?: Promise<OpenAPIBackend>;

  constructor(private readonly model: ServiceModel) {}

  async check({ method, path }: Operation, response: HttpResponse, log: Logger): Promise<void> {
    const { status, headers, body } = response;
    if (typeof body !== 'string' || !isJsonType(String(headers['content-type']))) return;
    try {
      const backend = await (this.backend ??= this.load());
      const declared = backend
        .getOperations()
        .find((one) => one.path === path && one.method.toUpperCase() === method);
      if (!declared?.responses?.[status]) return;
      // Compiled first, so that the deadline cannot stop that midway.
      backend.validateResponse(null, declared, status);
      const reply: unknown = JSON.parse(body);
      const checked = withDeadline(deadline, () => backend.validateResponse(reply, declared, status));
      const errors = checked?.result.errors?.slice(0, 20) ?? [];
      const faults = errors.map(({ instancePath, message }) => `${instancePath || 'body'} ${message}`);
      if (faults.length > 0)
        log.warn({ operation: `${method} ${path}`, faults }, 'the reply does not match the document');
    } catch (error) {
      log.debug({ err: error }, 'the reply could not be checked against the document');
    }
  }

  private async load(): Promise<OpenAPIBackend> {
    const { OpenAPIBackend } = await import('openapi-backend');
    const definition = structuredClone(this.model.bundled);
    // It finds its validators by operation id, which a document need not give.
    for (const { method, path } of this.model.operations) {
      const declared = memberOf(memberOf(definition.paths, path), method.toLowerCase());
      Object.assign(declared ?? {}, { operationId: `${method} ${path}` });
    }
    const ajvOpts = { logger: false } as const;
    return new OpenAPIBackend({ definition: definition as never, quick: true, ajvOpts }).init();
  }
}
