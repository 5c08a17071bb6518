import { BasicCRUD } from '../../crud/basic-crud.js';
import type { Call } from '../../crud/call.js';
import type { Key } from '../../crud/field-codec.js';

/** Hears of every write to its resource, inside the write's transaction. */
export abstract class WatchedCRUD<Item extends object> extends BasicCRUD<Item> {
  /** `changes` is what the write set: nothing for a delete or a restore. Throwing undoes the write. */
  protected abstract written(call: Call, item: Item, changes: Partial<Item>): Promise<void>;

  override async create(call: Call, values: Partial<Item>): Promise<Item> {
    const item = await super.create(call, values);
    await this.written(call, item, values);
    return item;
  }

  override async update(call: Call, key: Key, changes: Partial<Item>): Promise<Item> {
    const item = await super.update(call, key, changes);
    await this.written(call, item, changes);
    return item;
  }

  override async delete(
    call: Call,
    keys: Key | readonly Key[],
    options?: { force?: boolean },
  ): Promise<Item[]> {
    const items = await super.delete(call, keys, options);
    for (const item of items) await this.written(call, item, {});
    return items;
  }

  override async restore(call: Call, row: string): Promise<Item> {
    const item = await super.restore(call, row);
    await this.written(call, item, {});
    return item;
  }
}
