import { Box, Paper, Stack, Typography } from '@mui/material';
import type { ReactNode } from 'react';
import { page } from '../api/page';
import icon from '../icon.svg';
import { useTitle } from '../ui/page';

export function Brand(): ReactNode {
  return (
    <Stack direction="row" spacing={1.25} sx={{ alignItems: 'center', minWidth: 0 }}>
      <img src={icon} alt="" width={26} height={26} />
      <Typography noWrap title={page.title} sx={{ fontWeight: 650 }}>
        {page.title}
      </Typography>
    </Stack>
  );
}

/** A screen for someone who may not be logged in. */
export function Frame({
  title,
  about,
  children,
}: {
  title: string;
  about?: ReactNode;
  children: ReactNode;
}): ReactNode {
  useTitle(title);
  return (
    <Box
      component="main"
      sx={{
        minHeight: '100dvh',
        display: 'grid',
        gridTemplateColumns: 'minmax(0, 400px)',
        placeContent: 'center',
        gap: 2.5,
        p: 2,
        bgcolor: 'background.default',
      }}
    >
      <Brand />
      <Paper variant="outlined" sx={{ p: { xs: 2.5, sm: 3.5 } }}>
        <Stack spacing={2.5} useFlexGap>
          <div>
            <Typography variant="h1">{title}</Typography>
            {about && (
              <Typography variant="body2" color="textSecondary" sx={{ mt: 0.75 }}>
                {about}
              </Typography>
            )}
          </div>
          {children}
        </Stack>
      </Paper>
    </Box>
  );
}
