import { BuiltinCRUD } from '../../crud/basic-crud.js';
import type { Call } from '../../crud/core/call.js';
import { Problem } from '../../support/problem.js';
import { settingsOfPerson } from './account-settings.js';

const selectDefault = {
  name: 'default_category',
  text: `SELECT s.default_category_id ${settingsOfPerson}`,
  quick: true,
};

export class CategoryController extends BuiltinCRUD {
  /** The default of the caller's settings, unless it is a category that they cannot see. */
  override async defaultKey(call: Call): Promise<string | undefined> {
    const [row] = await call.db.read(selectDefault, [call.caller.uid ?? null]);
    const id = row?.[0];
    if (!id) return undefined;
    try {
      await this.get(call, id);
      return id;
    } catch (error) {
      if (error instanceof Problem && error.kind === 'not-found') return undefined;
      throw error;
    }
  }
}
