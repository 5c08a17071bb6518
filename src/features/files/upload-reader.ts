import type { FastifyRequest } from 'fastify';
import type { Settings } from '../../config/settings.js';
import type { FileBody } from '../../document/model/file-use.js';
import { multipartType } from '../../document/read/read-content.js';
import { longBodyChunks } from '../../http/input/body-chunks.js';
import { mediaTypeOf, requireDeclaredType } from '../../http/input/body.js';
import { formValues } from '../../http/input/read-form.js';
import { Validator } from '../../http/input/validator.js';
import type { Members } from '../../support/objects.js';
import { Problem } from '../../support/problem.js';
import { readMultipart, type FileSink } from './multipart.js';
import type { Content, Upload } from './uploads.js';

export interface Received {
  /** At least one. */
  files: { content: Content; name?: string; part?: string }[];
  /** The valid values of a form's other parts. */
  fields: Members;
}

const nameLengthMax = 1000;

/** Streams the files of a request into the store. */
export class UploadReader {
  private readonly validator: Validator;

  constructor(private readonly settings: Settings) {
    this.validator = new Validator(settings);
  }

  async read(request: FastifyRequest, body: FileBody, upload: Upload): Promise<Received> {
    const { 'content-length': length, 'content-encoding': coding = 'identity' } = request.headers;
    const [type, size] = [mediaTypeOf(request), Number(length ?? 0)];
    if (!type && size === 0 && !request.headers['transfer-encoding'])
      throw Problem.field('body', 'is required');
    if (coding !== 'identity')
      throw new Problem('unsupported-media-type', 'An upload cannot have a Content-Encoding.');
    const [first, second] = body.parts;
    if (first && type === multipartType) {
      if (!second && !first.isList) upload.expect(size - this.settings.body_bytes_max);
      return this.readForm(request, body, upload);
    }
    // Clients often state a file's own type, where the document says that any bytes will do.
    const isAny = body.mediaTypes.includes('application/octet-stream') && !type.startsWith('multipart/');
    if (!isAny)
      requireDeclaredType({ mediaTypes: [...body.mediaTypes, ...(first ? [multipartType] : [])] }, type);
    upload.expect(size);
    const content = await upload.add(longBodyChunks(request, this.settings), body.mediaTypes);
    return { files: [{ content }], fields: {} };
  }

  private async readForm(request: FastifyRequest, body: FileBody, upload: Upload): Promise<Received> {
    const { settings } = this;
    const files: Received['files'] = [];
    const begun: string[] = [];
    const entries: [string, string][] = [];
    const isFile = (name: string): boolean => body.parts.some((part) => part.name === name);
    const file = async (part: string, name: string | undefined): Promise<FileSink> => {
      const declared = body.parts.find(
        (one) => one.name === part.replace(/\[\d*\]$/, '') || one.name === part,
      );
      if (!declared) {
        const known = body.parts.map((one) => one.name).join(' or ');
        throw Problem.field(part.slice(0, 200) || 'body', `is a file, and only the part ${known} can be one`);
      }
      if (!declared.isList && begun.includes(declared.name)) throw Problem.field(part, 'takes only one file');
      if (begun.push(declared.name) > settings.bulk_records_max)
        throw new Problem(
          'too-large',
          `The body has over ${settings.bulk_records_max} files (bulk_records_max).`,
        );
      requireFileName(name, part);
      const incoming = await upload.begin();
      return {
        write: (chunk) => upload.write(incoming, chunk),
        async end() {
          // That is how a browser sends a file input in which nothing was chosen.
          if (!name && incoming.size === 0) return;
          files.push({
            content: await upload.finish(incoming, declared.mediaTypes),
            name,
            part: declared.name,
          });
        },
      };
    };
    await readMultipart(
      longBodyChunks(request, settings),
      { contentType: request.headers['content-type'] ?? '', settings },
      {
        isFile,
        field(name, value) {
          if (!isFile(name)) entries.push([name, value]);
          else if (value !== '')
            throw Problem.field(name, 'is text, and not a file. Send it with a file name');
        },
        file,
      },
    );

    const missing = body.parts.find(
      ({ name, required }) => (required || files.length === 0) && !files.some(({ part }) => part === name),
    );
    if (missing) throw Problem.field(missing.name, 'is required');
    const fields = formValues(entries, body.fields, { settings, takesFiles: false });
    this.validator.require(body.fields, fields, { whole: 'body' });
    return { files, fields };
  }
}

export function requireFileName(name: string | undefined, label: string): void {
  if (name?.includes('\0')) throw Problem.field(label, 'has a name with a NUL character');
  if ([...(name ?? '')].length > nameLengthMax)
    throw Problem.field(label, `has a name of over ${nameLengthMax} characters`);
}
