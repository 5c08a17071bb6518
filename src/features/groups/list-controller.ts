import { BuiltinCRUD } from '../../crud/builtin-crud.js';
import { asTrusted, type Call } from '../../crud/core/call.js';
import type { Member, MemberLevel } from '../../crud/groups/roster.js';

interface OneMember {
  params: { id: string; uid: string };
  body: { level?: MemberLevel } | undefined;
  record: { uid?: string };
}

export class ListController extends BuiltinCRUD {
  async listMembers(call: Call<{ params: { id: string } }>): Promise<{ items: Member[]; count: number }> {
    const items = await this.members(call, call.params.id);
    return { items, count: items.length };
  }

  async putMember(call: Call<OneMember>): Promise<Member> {
    const { id, uid } = call.params;
    const level = call.body?.level ?? 'member';
    await this.setMember(call, id, uid, level);
    if (uid === call.record.uid) return { uid, level: 'manager' };
    // Someone who has left is only invited, whatever was asked.
    return (await this.members(asTrusted(call), id)).find((member) => member.uid === uid) as Member;
  }

  removeMember(call: Call<OneMember>): Promise<void> {
    return this.setMember(call, call.params.id, call.params.uid, null);
  }
}
