import type { ReactNode } from 'react';
import { useNavigate } from 'react-router-dom';
import { request } from '../api/client';
import { useGet, useMe } from '../api/hooks';
import { route } from '../api/page';
import { FormButton } from '../forms/form';
import { input } from '../model/schema';
import { Action } from '../ui/actions';
import { timeText } from '../ui/format';
import { Section } from '../ui/page';
import { Empty } from '../ui/states';
import { LoadedTable } from '../ui/table';

interface Member {
  uid: string;
  name: string | null;
  level: string;
}

interface Invitation {
  id: string;
  identity: string;
  level: string;
  expires: string;
}

/** `levels` are lowest first, and those at the last one manage the group. */
export function GroupMembers({
  kind,
  groupKey,
  levels,
}: {
  kind: string;
  groupKey: string;
  levels: string[];
}): ReactNode {
  const me = useMe();
  const navigate = useNavigate();
  const base = route`group/${kind}/${groupKey}`;
  const members = useGet<{ items: Member[] }>(`${base}/member`);
  const isManager = !!members.data?.items.some(({ uid, level }) => uid === me.uid && level === levels.at(-1));
  const invitations = useGet<{ items: Invitation[] }>(isManager ? `${base}/invitation` : undefined);
  const level = input('level', 'Level', {
    enum: levels,
    default: levels.includes('member') ? 'member' : levels[0],
  });

  const actionsOf = (member: Member): ReactNode => {
    const path = base + route`/member/${member.uid}`;
    const name = member.name ?? member.uid;
    const remove = (): Promise<unknown> => request(path, { method: 'DELETE' });
    const mayManage = isManager || me.isAdmin;
    return (
      <>
        {mayManage && (
          <FormButton
            label="Change"
            title={name}
            look={{ size: 'small' }}
            inputs={[level]}
            initial={{ level: member.level }}
            onSubmit={(body) => request(path, { method: 'PUT', body })}
          />
        )}
        {member.uid === me.uid ? (
          <Action
            size="small"
            color="error"
            label="Leave"
            confirm={['Leave this group?', 'To come back, you need an invitation.']}
            run={() => remove().then(() => navigate('/groups'))}
          />
        ) : (
          mayManage && (
            <Action
              size="small"
              color="error"
              label="Remove"
              confirm={[`Remove ${name}?`, 'They lose what the group shares, at once.']}
              run={remove}
            />
          )
        )}
      </>
    );
  };
  const invite = isManager && (
    <FormButton
      label="Invite"
      title="Invite someone"
      submitLabel="Send the invitation"
      done="The invitation is on its way"
      inputs={[input('identity', 'E-mail address', { format: 'email' }), level]}
      onSubmit={(body) => request(`${base}/invitation`, { method: 'POST', body })}
    />
  );
  const withdrawal = ({ id }: Invitation): ReactNode => (
    <Action
      size="small"
      color="error"
      label="Withdraw"
      run={() => request(base + route`/invitation/${id}`, { method: 'DELETE' })}
    />
  );
  return (
    <>
      <Section title="Members" actions={invite}>
        <LoadedTable
          label="The members"
          query={members}
          empty={<Empty title="No members" />}
          columns={[
            {
              label: 'Name',
              render: ({ uid, name }) => `${name ?? uid}${uid === me.uid ? ' (you)' : ''}`,
            },
            { label: 'Level', render: (member) => member.level },
            { label: 'Actions', align: 'right', render: actionsOf },
          ]}
        />
      </Section>
      {isManager && (
        <Section title="Invitations">
          <LoadedTable
            label="Open invitations"
            query={invitations}
            empty={<Empty title="No open invitations">Invite someone by their e-mail address.</Empty>}
            columns={[
              { label: 'Address', render: ({ identity }) => identity },
              { label: 'Level', render: (invitation) => invitation.level },
              { label: 'Ends', render: ({ expires }) => timeText(expires) },
              { label: 'Actions', align: 'right', render: withdrawal },
            ]}
          />
        </Section>
      )}
    </>
  );
}
