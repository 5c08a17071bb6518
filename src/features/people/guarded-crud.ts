import { BasicCRUD } from '../../crud/basic-crud.js';
import type { Call } from '../../crud/call.js';
import type { Key } from '../../crud/field-codec.js';

/**
 * For a resource with rules of its own. An update that also disables the record is a change and then a delete, so
 * that neither half steps around the rules of the other.
 */
export abstract class GuardedCRUD<
  Item extends { status?: string },
  NewItem extends object = Partial<Item>,
> extends BasicCRUD<Item, NewItem, Partial<Item>> {
  override async update(call: Call, key: Key, changes: Partial<Item>): Promise<Item> {
    if (changes.status !== 'disabled') return this.change(call, key, changes);
    const item = await this.change(call, key, { ...changes, status: undefined });
    await this.delete(call, key);
    return { ...item, status: 'disabled' };
  }

  /** An update that leaves the record live. The rules go into an override of this. */
  protected change(call: Call, key: Key, changes: Partial<Item>): Promise<Item> {
    return super.update(call, key, changes);
  }

  /** Locks the record, so that what a rule sees of it holds until the commit. */
  protected async hold(call: Call, key: Key): Promise<Item> {
    return (await this.$load(call, key, { needs: ['u'], lock: 'change' })).item as object as Item;
  }
}
