import { Button, Dialog } from '@mui/material';
import { useQuery } from '@tanstack/react-query';
import { lazy, type ReactNode } from 'react';
import { Navigate, Route, Routes } from 'react-router-dom';
import type { Description } from '../../../src/features/records/description';
import { AccountPage } from '../account/account-page';
import { GroupsPage, JoinPage, ListPage } from '../account/groups';
import { AccessPage } from '../admin/access';
import { GrantsPage } from '../admin/grants';
import { JobsPage } from '../admin/jobs';
import { PeoplePage, PersonPage } from '../admin/people';
import { WebhookPage, WebhooksPage } from '../admin/webhooks';
import { request } from '../api/client';
import { MeContext, useGet, useMe, type Me } from '../api/hooks';
import { useLiveLists, useRenewal } from '../api/live';
import { page } from '../api/page';
import { endSession, useSession } from '../api/session';
import { Frame } from '../login/frame';
import { Login } from '../login/login';
import { listLink, Model, ModelContext, useModel } from '../model/model';
import { FilesPage } from '../records/files';
import { NotFound, RecordsRoute } from '../records/routes';
import { TrashcanPage } from '../records/trashcan';
import { DocumentPage } from '../service/document';
import { Failure, Loading } from '../ui/states';
import { Layout } from './layout';

const HealthPage = lazy(() => import('../service/health'));

/** All that needs a session. */
export function Workspace(): ReactNode {
  const { isExpired } = useSession();
  const me = useGet<Me>('auth_params');
  const model = useQuery({
    // What someone may do changes with their roles.
    queryKey: ['records', me.data?.auth],
    queryFn: async () => new Model(await request<Description>('records')),
    enabled: !!me.data,
    staleTime: 'static',
    placeholderData: (before) => before,
  });
  useRenewal();
  useLiveLists(!!model.data?.resources.some(({ events }) => events));

  if (!me.data || !model.data) {
    const error = me.error ?? model.error;
    if (isExpired) return <Login about="Your session has ended." />;
    if (!error) return <Loading />;
    return (
      <Frame title="The console cannot start">
        <Failure error={error} retry={() => location.reload()} />
        <Button onClick={() => endSession()}>Log out</Button>
      </Frame>
    );
  }
  return (
    <MeContext value={me.data}>
      <ModelContext value={model.data}>
        <Layout>
          <Screens />
        </Layout>
        {isExpired && (
          <Dialog
            open
            fullScreen
            slotProps={{ paper: { 'aria-label': 'Your session has ended', sx: { m: 0, width: '100%' } } }}
          >
            <Login expired={me.data.username} />
          </Dialog>
        )}
      </ModelContext>
    </MeContext>
  );
}

function Screens(): ReactNode {
  const { isAdmin } = useMe();
  const { resources } = useModel();
  const listed = resources.filter(({ list }) => list?.needs.length === 0);
  const first =
    listed.find(({ create, parents }) => create && parents.length === 0) ?? listed[0] ?? resources[0];
  return (
    <Routes>
      <Route index element={<Navigate replace to={first ? listLink(first) : '/account'} />} />
      <Route path="records/:resource/:id?/:tab?" element={<RecordsRoute />} />
      <Route path="trashcan" element={<TrashcanPage />} />
      <Route path="account/:tab?" element={<AccountPage />} />
      {page.has.files && <Route path="files" element={<FilesPage />} />}
      {page.has.groups && (
        <>
          <Route path="groups" element={<GroupsPage />} />
          <Route path="groups/:id" element={<ListPage />} />
          <Route path="join/:token" element={<JoinPage />} />
        </>
      )}
      {isAdmin && (
        <>
          <Route path="people" element={<PeoplePage />} />
          <Route path="people/locked" element={<PeoplePage tab="locked" />} />
          <Route path="people/:id" element={<PersonPage />} />
          <Route path="grants" element={<GrantsPage />} />
          <Route path="access" element={<AccessPage />} />
          <Route path="jobs" element={<JobsPage />} />
          <Route path="webhooks" element={<WebhooksPage />} />
          <Route path="webhooks/:id" element={<WebhookPage />} />
          <Route path="health" element={<HealthPage />} />
          <Route path="document/:tab?" element={<DocumentPage />} />
        </>
      )}
      <Route path="*" element={<NotFound />} />
    </Routes>
  );
}
