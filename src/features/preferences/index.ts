import type { ControllerNeeds, Feature, Needs } from '../feature.js';
import { cascadeFromPerson } from '../people/person-cascade.js';
import { AccountSettings, profileTable, settingsTable } from './account-settings.js';
import { CategoryController, SettingsController } from './default-records.js';
import { requireLanguage, requireTimeZone } from './locale.js';

interface Preference {
  uid?: string;
  item: string;
  value: string;
}

type Deps = ControllerNeeds & Needs<'builtin' | 'database' | 'revisions'>;

/** Shared settings, each person's profile, categories and time zones. */
export default function createPreferences(deps: Deps): Feature<{ accountSettings: AccountSettings }> {
  const { writer, builtinResource } = deps;
  const accountSettings = new AccountSettings(deps);
  writer.onEach<{ lang: string }>(settingsTable, async ({ db }, { before, after }) => {
    if (after && after.lang !== before?.lang) requireLanguage('lang', after.lang);
    if (after) await accountSettings.changed(db);
  });
  writer.onEach<Preference>(profileTable, async ({ db }, { before, after }) => {
    if (!after) return;
    const isNew = after.item !== before?.item || after.value !== before.value;
    if (isNew && after.item === 'lang') requireLanguage('value', after.value);
    if (isNew && after.item === 'tz') requireTimeZone('value', after.value);
    for (const uid of new Set([(before ?? after).uid, after.uid])) await accountSettings.changed(db, uid);
  });
  cascadeFromPerson(deps, ['profile']);
  return {
    provides: { accountSettings },
    controllers: {
      category: new CategoryController(deps, builtinResource('category')),
      settings: new SettingsController(deps, builtinResource('settings')),
    },
  };
}
