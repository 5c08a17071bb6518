import DarkMode from '@mui/icons-material/DarkModeOutlined';
import LightMode from '@mui/icons-material/LightModeOutlined';
import Logout from '@mui/icons-material/Logout';
import {
  Box,
  IconButton,
  ListItemButton,
  Stack,
  TextField,
  Typography,
  useTheme as useMuiTheme,
} from '@mui/material';
import { useEffect, useRef, useState, type ReactNode } from 'react';
import { useTheme } from 'react-admin';
import { NavLink, useLocation } from 'react-router-dom';
import { request } from '../api/client';
import { useMe } from '../api/hooks';
import { page } from '../api/page';
import { endSession, useSession } from '../api/session';
import { Brand } from '../login/frame';
import { listLink, useModel } from '../model/model';

type Entry = [label: string, to: string];

const searchFrom = 12;

function Group({ title, children }: { title: string; children: ReactNode }): ReactNode {
  return (
    <Box role="group" aria-label={title} sx={{ px: 1, pb: 1.5 }}>
      <Typography
        variant="caption"
        color="textSecondary"
        sx={{ display: 'block', px: 1.25, pb: 0.5, fontWeight: 600 }}
      >
        {title}
      </Typography>
      {children}
    </Box>
  );
}

const linkLook = {
  px: 1.25,
  py: 0.6,
  borderRadius: 0.75,
  fontSize: '0.875rem',
  overflowWrap: 'anywhere',
  '&.active': { bgcolor: 'action.selected', fontWeight: 600 },
};

function Links({ entries }: { entries: (Entry | false)[] }): ReactNode {
  return entries
    .filter((entry) => !!entry)
    .map(([label, to]) => (
      <ListItemButton key={to} component={NavLink} to={to} sx={linkLook}>
        {label}
      </ListItemButton>
    ));
}

function Records(): ReactNode {
  const [search, setSearch] = useState('');
  const all = useModel().resources.map((resource): Entry => [resource.pluralLabel, listLink(resource)]);
  const isLong = all.length > searchFrom;
  const found = all.filter(([label]) => label.toLowerCase().includes(search.toLowerCase()));
  const list = useRef<HTMLDivElement>(null);
  const { pathname } = useLocation();
  useEffect(
    () => void list.current?.querySelector('.active')?.scrollIntoView({ block: 'nearest' }),
    [pathname],
  );
  if (all.length === 0) return null;
  return (
    <Group title="Records">
      {isLong && (
        <TextField
          type="search"
          placeholder={`Find among ${all.length}`}
          value={search}
          onChange={({ target }) => setSearch(target.value)}
          slotProps={{ htmlInput: { 'aria-label': 'Find a resource' } }}
          sx={{ mb: 0.5 }}
        />
      )}
      {/* A long list scrolls by itself, so that the rest of the menu stays in reach. */}
      <Box
        ref={list}
        sx={
          isLong
            ? { maxHeight: '42vh', overflowY: 'scroll', border: 1, borderColor: 'divider', borderRadius: 1 }
            : undefined
        }
      >
        <Links entries={isLong ? found.toSorted(([one], [other]) => one.localeCompare(other)) : found} />
      </Box>
    </Group>
  );
}

export function Menu(): ReactNode {
  const { isAdmin, username } = useMe();
  const { token } = useSession();
  const [, setTheme] = useTheme();
  const isDark = useMuiTheme().palette.mode === 'dark';
  // The token is forgotten here even if the service cannot be told.
  const logOut = (): void =>
    void request('logout', { method: 'POST', token })
      .catch(() => undefined)
      .then(() => endSession());
  return (
    <Stack sx={{ height: '100%' }}>
      <Box sx={{ p: 2.25 }}>
        <Brand />
      </Box>
      <Box component="nav" aria-label="Main" sx={{ flex: 1, overflowY: 'auto' }}>
        <Records />
        <Group title="You">
          <Links
            entries={[
              page.has.files && ['Files', '/files'],
              ['Trashcan', '/trashcan'],
              page.has.groups && ['Groups', '/groups'],
              ['My account', '/account'],
            ]}
          />
        </Group>
        {isAdmin && (
          <>
            <Group title="Admin">
              <Links
                entries={[
                  ['People', '/people'],
                  ['Grants', '/grants'],
                  ['Access', '/access'],
                  ['Jobs', '/jobs'],
                  ['Webhooks', '/webhooks'],
                ]}
              />
            </Group>
            <Group title="Service">
              <Links
                entries={[
                  ['Health', '/health'],
                  ['Document', '/document'],
                ]}
              />
            </Group>
          </>
        )}
      </Box>
      <Stack
        direction="row"
        sx={{ alignItems: 'center', pl: 2.25, pr: 1, py: 0.75, borderTop: 1, borderColor: 'divider' }}
      >
        <Typography variant="body2" noWrap sx={{ flex: 1 }}>
          {username}
        </Typography>
        <IconButton
          title={isDark ? 'Light theme' : 'Dark theme'}
          onClick={() => setTheme(isDark ? 'light' : 'dark')}
        >
          {isDark ? <LightMode fontSize="small" /> : <DarkMode fontSize="small" />}
        </IconButton>
        <IconButton title="Log out" onClick={logOut}>
          <Logout fontSize="small" />
        </IconButton>
      </Stack>
    </Stack>
  );
}
