import { randomBytes } from 'node:crypto';
import { asTrusted, BasicCRUD, Problem, type Call } from 'crudwright';
import type { Invoice, InvoiceChanges, InvoiceHandlers, NewInvoice } from '../generated/types.js';
import type { RemindCustomerCall, SendInvoiceCall, ShowSharedInvoiceCall } from '../generated/types.js';

export class InvoiceController
  extends BasicCRUD<Invoice, NewInvoice, InvoiceChanges>
  implements InvoiceHandlers
{
  // One job for each invoice, so that one that fails does not hold up the others.
  readonly #remind = this.service.jobs.define('remind', {}, async (call, id: number) => {
    const { status } = await this.getForUpdate(call, id);
    if (status === 'sent') await this.transition(call, id, 'remindCustomer');
  });

  readonly overdue = this.service.jobs.define('overdue', { cron: '0 7 * * *' }, async (call) => {
    const filters = [{ status: 'sent', dueDate: { lt: new Date().toISOString().slice(0, 10) } }];
    let cursor: string | undefined;
    do {
      const page = await this.find(call, { filters, fields: ['id'], cursor });
      for (const { id } of page.items) await this.#remind.enqueue(call, id, { key: id });
      cursor = page.nextCursor;
    } while (cursor);
  });

  async sendInvoice(call: SendInvoiceCall): Promise<void> {
    const { id, orgId, lines = [] } = call.record;
    if (lines.length === 0) throw new Problem('conflict', 'An invoice without lines cannot be sent.');
    const number = await this.service.counters.next(call, `invoices of ${orgId}`);
    const shareToken = randomBytes(24).toString('base64url');
    await this.#mail(call, 'invoice', await this.update(call, id, { number, shareToken }));
  }

  remindCustomer(call: RemindCustomerCall): Promise<void> {
    return this.#mail(call, 'reminder', call.record);
  }

  async showSharedInvoice(call: ShowSharedInvoiceCall): Promise<Invoice> {
    const invoice = await this.findOne(asTrusted(call), { shareToken: call.params.token });
    if (!invoice) throw new Problem('not-found', 'There is no such invoice.');
    return invoice;
  }

  async #mail(call: Call, template: string, invoice: Invoice): Promise<void> {
    const { number, lines = [], total, dueDate } = invoice;
    const org = await this.service.controller('org').get(call, invoice.orgId);
    const customer = await this.service.controller('customer').get(call, invoice.customerId);
    const heading = [org.name, `Invoice ${number} to ${customer.name}, due on ${dueDate}`, ''];
    const rows = lines.map(({ amount, description }) => `${amount.padStart(14)}  ${description}`);
    const content = [...heading, ...rows, `${total.padStart(14)}  Total`].join('\n');
    await this.service.messenger.send(call, {
      to: customer.email,
      template,
      values: { org, customer, invoice },
      attachments: [{ filename: `invoice-${number}.txt`, content }],
    });
  }
}
