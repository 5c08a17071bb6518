import type { ReactNode } from 'react';
import { useParams } from 'react-router-dom';
import { page } from '../api/page';
import { Page, PageTabs } from '../ui/page';
import { ApiKeys } from './api-keys';
import { Contacts } from './contacts';
import { Security, Sessions } from './security';
import { UsageList } from './usage';

export function AccountPage(): ReactNode {
  return (
    <Page title="My account">
      <PageTabs
        base="/account"
        current={useParams().tab}
        tabs={[
          { name: '', label: 'Security', content: <Security /> },
          { name: 'keys', label: 'API keys', content: <ApiKeys /> },
          page.has.sessions && { name: 'sessions', label: 'Sessions', content: <Sessions /> },
          { name: 'contacts', label: 'Contacts', content: <Contacts /> },
          { name: 'usage', label: 'Usage', content: <UsageList /> },
        ]}
      />
    </Page>
  );
}
