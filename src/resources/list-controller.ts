import { BasicCRUD } from '../crud/basic-crud.js';
import type { Call } from '../crud/call.js';
import type { Member, MemberLevel } from '../crud/memberships.js';

interface OneMember {
  params: { id: string; uid: string };
  body: { level?: MemberLevel } | undefined;
  record: { uid?: string };
}

export class ListController extends BasicCRUD {
  async listMembers(call: Call<{ params: { id: string } }>): Promise<{ items: Member[]; count: number }> {
    const items = await this.members(call, call.params.id);
    return { items, count: items.length };
  }

  async putMember(call: Call<OneMember>): Promise<Member> {
    const { id, uid } = call.params;
    const level = call.body?.level ?? 'member';
    await this.setMember(call, id, uid, level);
    return { uid, level: uid === call.record.uid ? 'manager' : level };
  }

  removeMember(call: Call<OneMember>): Promise<void> {
    return this.setMember(call, call.params.id, call.params.uid, null);
  }
}
