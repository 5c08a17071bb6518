import { BasicCRUD, type Call } from 'crudwright';

interface Message {
  id: string;
  content: string;
}

export class MessageController extends BasicCRUD<Message> {
  override async create(call: Call, values: Partial<Message>): Promise<Message> {
    // If the write fails, the post is given back to the grant.
    await this.service.metrics.spend('message_daily_total', { call });
    return super.create(call, values);
  }
}
