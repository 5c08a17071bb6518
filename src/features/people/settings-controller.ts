import type { Call } from '../../crud/call.js';
import { settingsOfPerson } from './account-settings.js';
import { requireLanguage } from './locale.js';
import { WatchedCRUD } from './watched-crud.js';

interface SharedSettings {
  lang?: string;
}

export class SettingsController extends WatchedCRUD<SharedSettings> {
  override async defaultKey({ db, caller }: Call): Promise<string | undefined> {
    const [row] = await db.read({ text: `SELECT s.id ${settingsOfPerson}` }, [caller.uid ?? null]);
    return row?.[0] ?? undefined;
  }

  protected async written(call: Call, _item: SharedSettings, { lang }: SharedSettings): Promise<void> {
    if (lang !== undefined) requireLanguage('lang', lang);
    await this.service.accountSettings.changed(call.db);
  }
}
