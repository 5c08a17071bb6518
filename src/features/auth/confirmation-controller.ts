import { requireFullScope } from '../../access/api-key.js';
import type { Call } from '../../crud/core/call.js';
import type { Members } from '../../support/objects.js';
import type { Contact } from '../people/contact-controller.js';
import type { Confirmations } from './confirmations.js';

/** The routes under /contact that prove an address. */
export class ConfirmationController {
  constructor(private readonly confirmations: Confirmations) {}

  async sendConfirmation(call: Call<{ record: Contact }>): Promise<Contact> {
    // Once confirmed, it would take over when those before it are deleted.
    if (call.record.type === 'email') requireFullScope(call.caller, 'confirm an e-mail address');
    await this.confirmations.send(call, call.record);
    return call.record;
  }

  confirm(call: Call<{ params: { token: string } }>): Promise<Members> {
    return this.confirmations.redeem(call, call.params.token);
  }
}
