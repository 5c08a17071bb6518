import { Box, Breadcrumbs, Link, Paper, Stack, Tab, Tabs, Typography, type LinkProps } from '@mui/material';
import { Fragment, useEffect, type ReactNode } from 'react';
import { Link as RouterLink } from 'react-router-dom';
import { page } from '../api/page';

export function PageLink(props: LinkProps & { to: string }): ReactNode {
  return <Link component={RouterLink} {...props} />;
}

export function useTitle(title: string): void {
  useEffect(() => void (document.title = `${title} · ${page.title}`), [title]);
}

export function Row({ children }: { children: ReactNode }): ReactNode {
  return <Box sx={{ display: 'flex', flexWrap: 'wrap', gap: 1, alignItems: 'center' }}>{children}</Box>;
}

interface Heading {
  title: string;
  about?: ReactNode;
  actions?: ReactNode;
  children?: ReactNode;
}

function Header({ title, about, actions, level }: Heading & { level: 'h1' | 'h2' }): ReactNode {
  return (
    <Box sx={{ display: 'flex', flexWrap: 'wrap', gap: 1.5, alignItems: 'center' }}>
      <Box sx={{ flex: '1 1 220px', minWidth: 0, overflowWrap: 'anywhere' }}>
        <Typography variant={level}>{title}</Typography>
        {about && (
          <Typography variant="body2" color="textSecondary" sx={{ mt: 0.25, maxWidth: 720 }}>
            {about}
          </Typography>
        )}
      </Box>
      {actions && <Row>{actions}</Row>}
    </Box>
  );
}

export interface Step {
  label: ReactNode;
  to: string;
}

export function Page({ trail, children, ...heading }: Heading & { trail?: Step[] }): ReactNode {
  useTitle(heading.title);
  return (
    <Stack spacing={2.5} useFlexGap>
      <div>
        {trail && (
          <Breadcrumbs aria-label="Breadcrumb" sx={{ mb: 0.5, fontSize: '0.85rem' }}>
            {trail.map(({ label, to }) => (
              <PageLink key={to} to={to} color="textSecondary">
                {label}
              </PageLink>
            ))}
          </Breadcrumbs>
        )}
        <Header {...heading} level="h1" />
      </div>
      {children}
    </Stack>
  );
}

export function Section({ children, ...heading }: Heading): ReactNode {
  return (
    <Stack component="section" aria-label={heading.title} spacing={1.5} useFlexGap sx={{ minWidth: 0 }}>
      <Header {...heading} level="h2" />
      {children}
    </Stack>
  );
}

export function Card({ children, isFlush }: { children: ReactNode; isFlush?: boolean }): ReactNode {
  return (
    <Paper
      variant="outlined"
      sx={{ p: isFlush ? 0 : { xs: 2, sm: 2.5 }, overflow: isFlush ? 'hidden' : undefined }}
    >
      {children}
    </Paper>
  );
}

export interface PageTab {
  /** The last part of its URL. */
  name: string;
  label: string;
  content: ReactNode;
}

export function PageTabs({
  base,
  current,
  tabs,
}: {
  base: string;
  current?: string;
  tabs: (PageTab | false | undefined)[];
}): ReactNode {
  const all = tabs.filter((tab) => !!tab);
  const shown = all.find(({ name }) => name === current) ?? all[0];
  return (
    <>
      {all.length > 1 && (
        <Tabs value={shown?.name} variant="scrollable" scrollButtons={false}>
          {all.map(({ name, label }, at) => (
            <Tab
              key={name}
              value={name}
              label={label}
              component={RouterLink}
              to={at ? `${base}/${encodeURIComponent(name)}` : base}
            />
          ))}
        </Tabs>
      )}
      <Fragment key={shown?.name}>{shown?.content}</Fragment>
    </>
  );
}

export function Facts({ facts }: { facts: [label: string, value: ReactNode][] }): ReactNode {
  return (
    <Box
      component="dl"
      sx={{
        m: 0,
        display: 'grid',
        gap: 1.5,
        gridTemplateColumns: 'minmax(90px, max-content) minmax(0, 1fr)',
        columnGap: 3,
      }}
    >
      {facts.map(([label, value], at) => (
        <Fragment key={at}>
          <Typography
            component="dt"
            variant="body2"
            color="textSecondary"
            sx={{ maxWidth: '35vw', overflowWrap: 'anywhere' }}
          >
            {label}
          </Typography>
          <Typography
            component="dd"
            variant="body2"
            sx={{ m: 0, overflowWrap: 'anywhere', whiteSpace: 'pre-wrap' }}
          >
            {value}
          </Typography>
        </Fragment>
      ))}
    </Box>
  );
}
