import { hash } from 'node:crypto';
import type { FileBody } from '../../document/model/file-use.js';
import type { Operation, Schema } from '../../document/model/model.js';
import { makeSchema } from '../../document/model/schemas.js';
import type { Admitted, Interceptor, Pipeline } from '../../http/pipeline.js';
import type { HttpResponse } from '../../http/protocol/http-response.js';
import type { Input, RequestContext } from '../../http/request-context.js';
import { clientOf } from '../../http/responder.js';
import { stringifyJson } from '../../support/json.js';
import type { Needs } from '../feature.js';
import { createdReply, type FileParts } from './file-controller.js';
import type { Received } from './upload-reader.js';

type Deps = Needs<'database'> & FileParts;

/** Receives a request's files, and only then begins the transaction in which `record` writes their records. */
export function receiveFiles(
  { database, uploads, uploadReader }: Deps,
  admitted: Admitted,
  { pipeline, input, body }: { pipeline: Pipeline; input: Input; body: FileBody },
  record: (context: RequestContext, received: Received) => Promise<HttpResponse>,
): Promise<HttpResponse> {
  const { request, caller } = admitted;
  return uploads.run(database, { uid: caller.uid, client: clientOf(request, caller) }, async (upload) => {
    const received = await uploadReader.read(request, body, upload);
    // A repeated form has another boundary, so an `Idempotency-Key` goes by what is in it.
    const contents = received.files.map(({ content, name, part }) => [content.sha256, name, part]);
    const digest = hash('sha256', stringifyJson([contents, received.fields]), 'buffer');
    return pipeline.transact(admitted, { ...input, digest }, async (context) => {
      const response = await record(context, received);
      upload.keep();
      return response;
    });
  });
}

/** `POST /file`. */
export class UploadRoute implements Interceptor {
  readonly streamsBody = true;
  private readonly body: FileBody;

  constructor(
    private readonly deps: Deps,
    private readonly pipeline: Pipeline,
  ) {
    const { fields } = deps.fileController.resource;
    const properties = new Map(
      ['name', 'privacy', 'list_id'].map((name) => [name, fields.get(name)?.schema as Schema]),
    );
    this.body = {
      mediaTypes: [],
      parts: [{ name: 'file', required: true, isList: false, mediaTypes: [] }],
      fields: makeSchema({ types: ['object'], properties, additionalProperties: false }),
    };
  }

  takes({ builtin, id }: Operation): boolean {
    return builtin && id === 'uploadFile';
  }

  serve(admitted: Admitted): Promise<HttpResponse> {
    const { deps, pipeline, body } = this;
    const { endpoint, request, caller } = admitted;
    const input = endpoint.readParameters(request, caller);
    return receiveFiles(deps, admitted, { pipeline, input, body }, async ({ call }, { files, fields }) => {
      const [{ content, name }] = files as [Received['files'][number]];
      const file = await deps.fileController.add(call, content, { name: name || 'file', ...fields });
      return endpoint.writer.custom(createdReply(call, file));
    });
  }
}
