import { BuiltinCRUD } from '../../crud/builtin-crud.js';
import type { Call } from '../../crud/core/call.js';
import { Problem } from '../../support/problem.js';
import { settingsOfPerson } from './account-settings.js';

// The controllers that supply a default for references to their resource.

const selectCategory = `SELECT s.default_category_id ${settingsOfPerson}`;

export class CategoryController extends BuiltinCRUD {
  /** The default of the caller's settings, unless it is a category that they cannot see. */
  override async defaultKey(call: Call): Promise<string | undefined> {
    const statement = { name: 'default_category', text: selectCategory, quick: true };
    const [row] = await call.db.read(statement, [call.caller.uid ?? null]);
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

export class SettingsController extends BuiltinCRUD {
  /** The settings that the caller's account uses. */
  override async defaultKey({ db, caller }: Call): Promise<string | undefined> {
    const [row] = await db.read({ text: `SELECT s.id ${settingsOfPerson}` }, [caller.uid ?? null]);
    return row?.[0] ?? undefined;
  }
}
