import type { Call } from '../../crud/call.js';
import { requireLanguage, requireTimeZone } from './locale.js';
import { WatchedCRUD } from './watched-crud.js';

interface Preference {
  uid?: string;
  item: string;
  value: string;
}

export class ProfileController extends WatchedCRUD<Preference> {
  protected async written(
    call: Call,
    { uid, item, value }: Preference,
    changes: Partial<Preference>,
  ): Promise<void> {
    if (changes.item !== undefined || changes.value !== undefined) {
      if (item === 'lang') requireLanguage('value', value);
      if (item === 'tz') requireTimeZone('value', value);
    }
    const mayHaveMoved = changes.uid !== undefined && call.caller.roles.includes('admin');
    await this.service.accountSettings.changed(call.db, mayHaveMoved ? undefined : uid);
  }
}
