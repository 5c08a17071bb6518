import { asTrusted, BasicCRUD, Problem, type Call, type RecordWrite } from 'crudwright';
import type {
  NewPayment,
  Payment,
  PaymentChanges,
  PaymentHandlers,
  ReceivePaymentCall,
} from '../generated/types.js';

export class PaymentController
  extends BasicCRUD<Payment, NewPayment, PaymentChanges>
  implements PaymentHandlers
{
  override async beforeWrite(call: Call, { action, after }: RecordWrite<Payment>): Promise<void> {
    if (action !== 'create') throw new Problem('conflict', 'A payment stays as it was recorded.');
    // The lock makes payments take turns, so that the last one sees them all.
    const { status } = await this.service.controller('invoice').getForUpdate(call, after.invoiceId);
    if (status === 'draft') throw new Problem('conflict', 'A draft cannot be paid.');
  }

  override async create(call: Call, values: NewPayment): Promise<Payment> {
    const payment = await super.create(call, values);
    const invoices = this.service.controller('invoice');
    const { id, status, paid, total } = await invoices.get(call, payment.invoiceId);
    const isOpen = status === 'sent' || status === 'overdue';
    if (isOpen && Number(paid) >= Number(total))
      await invoices.transition(asTrusted(call), id, 'settleInvoice');
    return payment;
  }

  async receivePayment(call: ReceivePaymentCall): Promise<void> {
    const { reference, invoiceId, amount } = call.body;
    try {
      await call.db.attempt(() => this.create(asTrusted(call), { reference, invoiceId, amount }));
    } catch (error) {
      const isRepeat = error instanceof Problem && error.errors[0]?.field === 'reference';
      if (!isRepeat) throw error;
    }
  }
}
