import { isObject, memberOf } from '../../support/objects.js';
import type { Schema } from '../../document/model/model.js';
import type { ReadOptions } from '../core/query.js';
import type { StoredItem } from '../core/row-meta.js';
import { isBare, type Shape } from '../core/shape.js';
import { View } from '../core/view.js';
import { requireReachable } from './field-path.js';
import { RelatedLoader } from './related-loader.js';
import { itemSchemaOf, shapeOf } from './shapes.js';

/** Gives the records of one call their shape: that of `options`, else of the request's reply, else of the document. */
export class ShapedReader {
  private readonly shape: Shape;
  private readonly isCut: boolean;

  constructor(
    private readonly view: View,
    { expand, fields }: ReadOptions = {},
  ) {
    const { service, resource, call, caller } = view;
    const ofReply = call.shape?.resource === resource ? call.shape : undefined;
    const request = { expand, fields, isTrusted: caller.trusted };
    this.isCut = fields !== undefined;
    this.shape =
      ofReply && !expand && !fields ? ofReply : shapeOf(service, resource, itemSchemaOf(resource), request);
    requireReachable(view, this.shape);
  }

  /**
   * Reads records and then their related ones. If a record changed in between, all is read again in one snapshot, so
   * that no reply has half of another request's write.
   */
  read<Result>(
    read: (view: View) => Promise<Result>,
    itemsIn: (result: Result) => StoredItem[],
  ): Promise<Result> {
    const { view } = this;
    const { service, resource, call } = view;
    if (isBare(this.shape) && !this.isCut) return read(view);
    const attempt = async (within: View): Promise<Result> => {
      const result = await read(within);
      const isTorn = await this.load(itemsIn(result), new RelatedLoader(within));
      if (!isTorn || within.call.db.inTransaction) return result;
      return service.database.work(async (db) => {
        await db.query('SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY');
        return attempt(new View(service, resource, { ...call, db }));
      });
    };
    return attempt(view);
  }

  /** For records that are being written, whose related ones must not make that fail. */
  async complete(items: readonly StoredItem[]): Promise<void> {
    if (!isBare(this.shape)) await this.load(items, new RelatedLoader(this.view, 'cut'));
  }

  async completeOne(item: StoredItem): Promise<StoredItem> {
    await this.complete([item]);
    return item;
  }

  /** Returns whether one of `items` had changed by the time that its related records were read. */
  private async load(items: readonly StoredItem[], loader: RelatedLoader): Promise<boolean> {
    await loader.load(items, this.shape);
    if (this.isCut) for (const item of items) keepOnly(this.shape.schema, item);
    return loader.isTorn;
  }
}

/** Removes, in place, the members that `fields` has taken out of the schema. */
function keepOnly(schema: Schema, value: unknown): void {
  if (Array.isArray(value)) for (const item of value) keepOnly(schema.items ?? schema, item);
  if (!isObject(value) || schema.additionalProperties !== false) return;
  for (const name of Object.keys(value)) {
    const member = schema.properties?.get(name);
    if (member) keepOnly(member, memberOf(value, name));
    else delete value[name];
  }
}
