import { emptyValue } from '../../document/model/empty-value.js';
import { fileFactOf } from '../../document/model/file-use.js';
import { fitsScalar } from '../../document/model/fitting-scalars.js';
import type { Schema } from '../../document/model/model.js';
import { meaningOf } from '../../document/model/names.js';
import { isNumeric, propertiesOf, typeOf } from '../../document/model/schemas.js';
import { memberOf, setMember, type Members } from '../../support/objects.js';
import type { StoredFile } from './files.js';

/** A file as an operation of the document speaks of it. */
export interface Facts extends Omit<StoredFile, 'id'> {
  /** Its own, or the key of the record that was made for it. */
  id: unknown;
  url: string;
  created?: string;
  /** What was sent with it, or that record. These go by their own names. */
  members?: Members;
}

const replyFactOf = meaningOf({
  id: 'id uuid fileId attachmentId imageId photoId documentId uploadId',
  url: 'link location',
  created: 'created createdAt uploaded uploadedAt',
  status: 'code status statusCode',
  message: 'message',
  success: 'success ok',
});

/** The fact that a member of this name stands for, if its schema allows that value. */
export function factFor(file: Partial<Facts>, name: string, schema: Schema): unknown {
  return fitting(schema, memberOf(file, fileFactOf(name) ?? ''));
}

/** What a reply of the document can say of the files. A list has one item for each, and anything else is about the first. */
export function describeFiles(schema: Schema, files: readonly Facts[], status: number, depth = 0): unknown {
  const { items } = schema;
  if (items) return files.map((one) => describeFiles(items, [one], status, depth + 1));
  const [file] = files;
  const members = propertiesOf(schema);
  if (members.size === 0) {
    const isObject = (typeOf(schema) ?? 'object') === 'object';
    return isObject ? {} : (fitting(schema, file?.id) ?? fitting(schema, file?.url) ?? emptyValue(schema));
  }
  const ofReply = { ...file, status, success: true, message: `Stored ${file?.name} as ${String(file?.id)}` };
  const valueOf = (name: string, member: Schema): unknown => {
    const own = memberOf(file?.members ?? {}, name);
    if (own !== undefined) return typeof own === 'object' ? own : fitting(member, own);
    const isWrapper = members.size === 1 || /^(data|result|files?|attachments?|uploads?|items)$/i.test(name);
    if (isWrapper && depth < 2 && propertiesOf(member.items ?? member).size > 0)
      return describeFiles(member, files, status, depth + 1);
    return factFor(file ?? {}, name, member) ?? fitting(member, memberOf(ofReply, replyFactOf(name) ?? ''));
  };
  const body: Members = {};
  for (const [name, member] of members) setMember(body, name, valueOf(name, member));
  return body;
}

function fitting(schema: Schema, value: unknown): unknown {
  const isNumber = typeof value === 'number' || typeof value === 'bigint';
  const hasType = isNumber ? isNumeric(schema) : typeOf(schema) === typeof value;
  return hasType && fitsScalar(schema, value) && (schema.enum?.includes(value) ?? true) ? value : undefined;
}
