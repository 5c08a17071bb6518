import { BuiltinCRUD } from '../../crud/basic-crud.js';
import type { Call } from '../../crud/core/call.js';
import { settingsOfPerson } from './account-settings.js';

export class SettingsController extends BuiltinCRUD {
  override async defaultKey({ db, caller }: Call): Promise<string | undefined> {
    const [row] = await db.read({ text: `SELECT s.id ${settingsOfPerson}` }, [caller.uid ?? null]);
    return row?.[0] ?? undefined;
  }
}
