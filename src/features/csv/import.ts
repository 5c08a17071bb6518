import { Readable } from 'node:stream';
import type { FastifyRequest } from 'fastify';
import { translateDatabaseError } from '../../crud/database-errors.js';
import { Semaphore } from '../../database/semaphore.js';
import type { Operation } from '../../document/model/model.js';
import { overloaded } from '../../http/buffer-budget.js';
import type { Endpoint } from '../../http/endpoint.js';
import { innerBodyOf } from '../../http/inner-reply.js';
import { mediaTypeOf, streamBody } from '../../http/input/body.js';
import type { Admitted, Interceptor, Pipeline } from '../../http/pipeline.js';
import { jsonTypeFor, type HttpResponse } from '../../http/protocol/http-response.js';
import type { RequestContext } from '../../http/request-context.js';
import { memoize } from '../../support/memoize.js';
import { Problem } from '../../support/problem.js';
import type { Needs } from '../feature.js';
import { CheckedFile } from './checked-file.js';
import { ColumnNames } from './columns.js';
import { statedIn } from './conventions.js';
import { csvType, takesCsv } from './operations.js';
import { rowProblem } from './row-errors.js';
import { Upload } from './upload.js';

export type ImportDeps = Needs<'settings' | 'operations' | 'resources' | 'handlerOf'>;

const csvBody = { required: true, mediaTypes: [csvType] };

/** Creates a record from each row of a file, all or none. The file is received and checked before the transaction begins. */
export class CsvImport implements Interceptor {
  readonly streamsBody = true;
  readonly hasOwnErrors = true;
  private inProgress = 0;
  /** An import holds its connection for long, and other requests need some too. */
  private readonly connections: Semaphore;
  private readonly namesOf = memoize(
    (operation: Operation) => new ColumnNames(operation, this.deps.operations),
  );

  constructor(
    private readonly deps: ImportDeps,
    private readonly pipeline: Pipeline,
  ) {
    this.connections = new Semaphore(Math.ceil(deps.settings.db_pool_size / 4));
  }

  takes(operation: Operation, request: FastifyRequest): boolean {
    return (
      operation.action === 'create' && mediaTypeOf(request) === csvType && takesCsv(this.deps, operation)
    );
  }

  async serve(admitted: Admitted): Promise<HttpResponse> {
    const { settings } = this.deps;
    const { endpoint, request, caller } = admitted;
    const { 'content-type': contentType = '', 'content-encoding': coding = 'identity' } = request.headers;
    const input = endpoint.readParameters(request, caller);
    const stated = statedIn(contentType);
    if (coding !== 'identity')
      throw new Problem('unsupported-media-type', 'A CSV body cannot have a Content-Encoding.');
    if (this.inProgress >= settings.csv_imports_max)
      throw overloaded('Too many imports are in progress (csv_imports_max).');
    const [upload, file] = [new Upload(), new CheckedFile(endpoint, settings)];
    this.inProgress++;
    try {
      const digest = await upload.receive(streamBody(request, csvBody, settings) as Readable, stated.charset);
      await file.check(upload, this.namesOf(endpoint.inferred), stated);
      return await this.connections.run(() =>
        this.pipeline.transact(admitted, { ...input, digest }, (context) =>
          this.store(endpoint, context, file),
        ),
      );
    } finally {
      this.inProgress--;
      await Promise.all([upload.close(), file.close()]);
    }
  }

  private async store(endpoint: Endpoint, context: RequestContext, file: CheckedFile): Promise<HttpResponse> {
    const { call, input } = context;
    await call.db.begin();
    for await (const { rows, bodies } of file.chunks()) {
      if (await endpoint.createAll(context, bodies)) continue;
      for (const [index, body] of bodies.entries()) {
        try {
          const response = await endpoint.run({
            ...context,
            call: { ...call, body },
            input: { ...input, body },
          });
          if (response.status >= 400 || response.body instanceof Readable) innerBodyOf(response);
        } catch (thrown) {
          const error = translateDatabaseError(thrown, this.deps.resources);
          // What is not found is in the path, and no fault of a row.
          const isRefusal = error instanceof Problem && error.status < 500 && error.kind !== 'not-found';
          throw isRefusal ? rowProblem(file.errorsIn(rows[index] ?? 0, error), error) : error;
        }
      }
    }
    const headers = { 'content-type': jsonTypeFor(undefined) };
    return { status: 201, headers, body: JSON.stringify({ created: file.count }) };
  }
}
