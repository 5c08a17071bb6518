import { fitsScalar } from '../../document/model/fitting-scalars.js';
import type { Schema } from '../../document/model/model.js';
import { meaningOf } from '../../document/model/names.js';
import { isNumeric, propertiesOf, typeOf } from '../../document/model/schemas.js';
import { emptyValue } from '../../document/model/empty-value.js';
import { setMember, type Members } from '../../support/objects.js';
import type { StoredFile } from './files.js';

export type UploadedFile = StoredFile & { url: string; created?: string };

const factOf = meaningOf({
  id: 'id uuid fileId attachmentId imageId photoId documentId uploadId',
  name: 'name fileName originalName originalFileName',
  mime_type: 'mimeType mime mediaType contentType type',
  size: 'size fileSize bytes length contentLength sizeBytes',
  sha256: 'sha256 checksum hash',
  width: 'width',
  height: 'height',
  url: 'url uri href link location fileUrl imageUrl photoUrl downloadUrl',
  created: 'created createdAt uploaded uploadedAt',
  status: 'code status statusCode',
  message: 'message',
  success: 'success ok',
});

/** What a document's reply to an upload can say of the files. A list has one item for each, and anything else is about the first. */
export function describeUpload(
  schema: Schema,
  files: readonly UploadedFile[],
  status: number,
  depth = 0,
): unknown {
  const [file] = files as [UploadedFile];
  const { items } = schema;
  if (items) return files.map((one) => describeUpload(items, [one], status, depth + 1));
  if (typeOf(schema) === 'string')
    return [file.id, file.url].find((value) => fits(schema, value)) ?? emptyValue(schema);
  const facts = { ...file, status, success: true, message: `Stored ${file.name} as the file ${file.id}` };
  const members = propertiesOf(schema);
  if (members.size === 0) return (typeOf(schema) ?? 'object') === 'object' ? {} : emptyValue(schema);
  const body: Members = {};
  for (const [name, member] of members) {
    const fact = factOf(name);
    const isHolder =
      depth < 2 &&
      /^(data|result|files?|attachments?|uploads?|items)$/i.test(name) &&
      propertiesOf(member.items ?? member).size > 0;
    const value = isHolder ? describeUpload(member, files, status, depth + 1) : fact && facts[fact];
    if (isHolder || fits(member, value)) setMember(body, name, value);
  }
  return body;
}

function fits(schema: Schema, value: unknown): boolean {
  const hasType = typeof value === 'number' ? isNumeric(schema) : typeOf(schema) === typeof value;
  return hasType && fitsScalar(schema, value) && (schema.enum?.includes(value) ?? true);
}
