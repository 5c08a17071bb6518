import { asTrusted, type Call } from '../../crud/core/call.js';
import type { Reply } from '../../crud/core/reply.js';
import type { Operation } from '../../document/model/model.js';
import type { Admitted, Interceptor, Pipeline } from '../../http/pipeline.js';
import type { HttpResponse } from '../../http/protocol/http-response.js';
import type { Needs } from '../feature.js';
import { download } from './downloads.js';
import { mountOfCall, type FileParts } from './file-controller.js';

type Deps = Needs<'settings'> & FileParts;
type ContentCall = Call<{ params: { id: string }; query: { width?: number; token?: string } }>;

/** A file's bytes, and signed links to them. The policy of `file` is only one of the ways to these. */
export class ContentRoutes implements Interceptor {
  constructor(
    private readonly deps: Deps,
    private readonly pipeline: Pipeline,
  ) {}

  takes({ builtin, id }: Operation): boolean {
    return builtin && (id === 'getFileContent' || id === 'getFileLink');
  }

  serve(admitted: Admitted): Promise<HttpResponse> {
    const { endpoint, request, caller } = admitted;
    const { inferred: operation } = endpoint;
    return this.pipeline.transact(admitted, endpoint.readParameters(request, caller), async (context) => {
      const call = context.call as ContentCall;
      const result =
        operation.id === 'getFileLink' ? this.link(call) : this.content(call, request.method === 'HEAD');
      return endpoint.writer.custom(await result);
    });
  }

  private async content(call: ContentCall, isHead: boolean): Promise<Reply> {
    const { links, fileController } = this.deps;
    const { params, query } = call;
    const maxAge = query.token === undefined ? undefined : links.verify(query.token, params.id, query.width);
    const file = await fileController.getWhole(maxAge === undefined ? call : asTrusted(call), params.id);
    return download(this.deps, call, file, { isHead, width: query.width, maxAge });
  }

  private async link(call: ContentCall): Promise<{ url: string; expires: string }> {
    const { links, pictures, fileController, settings } = this.deps;
    const { width } = call.query;
    const file = await fileController.getWhole(call, call.params.id);
    if (width !== undefined) pictures.typeOf(file, width);
    const expires = new Date(Date.now() + settings.file_link_limit * 1000);
    const query = `${width === undefined ? '' : `width=${width}&`}token=${links.sign(file.id, expires, width)}`;
    const url = `${call.origin?.()}${mountOfCall(call)}/file/${file.id}/content?${query}`;
    return { url, expires: expires.toISOString() };
  }
}
