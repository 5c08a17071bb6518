import MenuIcon from '@mui/icons-material/Menu';
import { Box, Button, Drawer, IconButton, Stack, useMediaQuery } from '@mui/material';
import { Component, Suspense, useEffect, useRef, useState, type ReactNode } from 'react';
import { useLocation } from 'react-router-dom';
import { Brand } from '../login/frame';
import { Failure, Loading } from '../ui/states';
import { Menu } from './menu';

const menuWidth = 232;

/** A screen that fails leaves the menu, and the next screen starts clean. */
class Boundary extends Component<{ at: string; children: ReactNode }, { at?: string; error?: Error }> {
  override state: { at?: string; error?: Error } = {};

  static getDerivedStateFromError(error: Error): object {
    return { error };
  }

  static getDerivedStateFromProps({ at }: { at: string }, state: { at?: string }): object | null {
    return at === state.at ? null : { at, error: undefined };
  }

  override render(): ReactNode {
    const { error } = this.state;
    if (!error) return this.props.children;
    return (
      <Failure
        error={new Error(`This screen could not be shown: ${error.message}`)}
        retry={() => location.reload()}
        label="Load again"
      />
    );
  }
}

export function Layout({ children }: { children: ReactNode }): ReactNode {
  const isWide = useMediaQuery((theme) => theme.breakpoints.up('md'), { noSsr: true });
  const visit = useLocation();
  const { pathname } = visit;
  // On a phone the menu is open until it has led somewhere.
  const [openAt, setOpenAt] = useState<object>();
  const main = useRef<HTMLElement>(null);
  useEffect(() => {
    scrollTo(0, 0);
    // The keyboard goes on in the new screen, unless it is in that screen's tabs.
    if (!main.current?.contains(document.activeElement)) main.current?.focus({ preventScroll: true });
  }, [pathname]);
  return (
    <Box sx={{ pl: isWide ? `${menuWidth}px` : 0 }}>
      <Button
        variant="contained"
        onClick={() => main.current?.focus()}
        sx={{ position: 'fixed', zIndex: 'tooltip', left: 8, top: -60, '&:focus': { top: 8 } }}
      >
        Skip to the content
      </Button>
      <Drawer
        variant={isWide ? 'permanent' : 'temporary'}
        open={openAt === visit}
        onClose={() => setOpenAt(undefined)}
        slotProps={{
          paper: { component: isWide ? 'header' : 'div', 'aria-label': 'Menu', sx: { width: menuWidth } },
        }}
      >
        <Menu />
      </Drawer>
      {!isWide && (
        <Stack
          component="header"
          direction="row"
          spacing={0.5}
          sx={{
            alignItems: 'center',
            p: 0.75,
            bgcolor: 'background.paper',
            borderBottom: 1,
            borderColor: 'divider',
          }}
        >
          <IconButton aria-label="Open the menu" onClick={() => setOpenAt(visit)}>
            <MenuIcon />
          </IconButton>
          <Brand />
        </Stack>
      )}
      <Box component="main" ref={main} tabIndex={-1} sx={{ p: { xs: 2, md: 3.5 }, maxWidth: 1500 }}>
        <Boundary at={pathname}>
          <Suspense fallback={<Loading />}>{children}</Suspense>
        </Boundary>
      </Box>
    </Box>
  );
}
