import { CssBaseline } from '@mui/material';
import type { ReactNode } from 'react';
import { AdminContext, defaultI18nProvider, memoryStore, Notification } from 'react-admin';
import { HashRouter, Route, Routes, useMatch } from 'react-router-dom';
import { dataProvider } from '../api/data-provider';
import { queryClient } from '../api/hooks';
import { page } from '../api/page';
import { useSession } from '../api/session';
import { Login } from '../login/login';
import { ConfirmPage, ForgotPage, RegisterPage, ResetPage } from '../login/mail-pages';
import { providerOutcome } from '../login/provider';
import { darkTheme, lightTheme } from '../ui/theme';
import { Workspace } from './workspace';

// Only the theme outlasts the tab.
const themeKey = 'crudwright theme';
const chosenTheme = localStorage.getItem(themeKey);
const store = memoryStore(chosenTheme ? { theme: chosenTheme } : {});
store.subscribe('theme', (theme: string) => localStorage.setItem(themeKey, theme));

/** It leaves out react-admin's `AdminUI`, which is also the part that reports to its makers. */
export function App(): ReactNode {
  return (
    // Without transitions, a screen is gone before what it shows is read again, such as a record that was deleted.
    <HashRouter useTransitions={false}>
      <AdminContext
        {...{ dataProvider, queryClient, store, lightTheme, darkTheme }}
        i18nProvider={defaultI18nProvider}
      >
        <CssBaseline enableColorScheme />
        <Routes>
          {page.registration !== 'closed' && <Route path="register" element={<RegisterPage />} />}
          <Route path="forgot" element={<ForgotPage />} />
          <Route path="reset/:uid/:token" element={<ResetPage />} />
          <Route path="confirm/:token" element={<ConfirmPage />} />
          <Route path="*" element={<Gate />} />
        </Routes>
        <Notification />
      </AdminContext>
    </HashRouter>
  );
}

/** The login keeps the URL, so that a link leads to its page afterwards. */
function Gate(): ReactNode {
  const { token } = useSession();
  const isInvited = useMatch('join/:token');
  if (token && !providerOutcome.token) return <Workspace />;
  const invitation =
    'Log in with the address that was invited. If you have no account yet, open this link again once you do.';
  return <Login about={isInvited ? invitation : undefined} />;
}
