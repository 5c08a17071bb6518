import type { ThemeOptions } from '@mui/material';

export const monospace = 'ui-monospace, SFMono-Regular, Menlo, Consolas, monospace';

function themeOf(palette: NonNullable<ThemeOptions['palette']>): ThemeOptions {
  const border = `1px solid ${palette.divider}`;
  return {
    palette,
    shape: { borderRadius: 8 },
    typography: {
      fontFamily: 'Inter, system-ui, -apple-system, "Segoe UI", Roboto, sans-serif',
      fontSize: 13.5,
      h1: { fontSize: '1.4rem', fontWeight: 650, letterSpacing: '-0.01em', lineHeight: 1.3 },
      h2: { fontSize: '1rem', fontWeight: 620, lineHeight: 1.4 },
      button: { textTransform: 'none', fontWeight: 560 },
    },
    components: {
      MuiCssBaseline: {
        styleOverrides: {
          ':focus-visible:not(input, textarea, select, [tabindex="-1"]), .Mui-focusVisible': {
            outline: `2px solid ${(palette.primary as { main: string }).main} !important`,
            outlineOffset: -2,
          },
          '[tabindex="-1"]': { outline: 0 },
          '@media (prefers-reduced-motion)': { '*': { transition: 'none !important' } },
        },
      },
      MuiButtonBase: { defaultProps: { disableRipple: true } },
      MuiButton: {
        defaultProps: { disableElevation: true },
        styleOverrides: { root: { whiteSpace: 'nowrap' }, outlinedInherit: { border } },
      },
      MuiTextField: { defaultProps: { size: 'small', fullWidth: true } },
      MuiOutlinedInput: { styleOverrides: { root: { background: palette.background?.paper } } },
      MuiPaper: { styleOverrides: { root: { backgroundImage: 'none' } } },
      MuiLink: { defaultProps: { underline: 'hover' } },
      MuiChip: { defaultProps: { size: 'small' }, styleOverrides: { root: { borderRadius: 6 } } },
      MuiTab: { styleOverrides: { root: { minHeight: 44, minWidth: 0 } } },
      MuiTabs: { styleOverrides: { root: { minHeight: 44, borderBottom: border } } },
      MuiDialog: { styleOverrides: { paper: { margin: 12, width: 'calc(100% - 24px)' } } },
      MuiTableCell: {
        styleOverrides: {
          root: { borderBottom: border },
          sizeSmall: { paddingTop: 10, paddingBottom: 10 },
          paddingCheckbox: {
            '&&': { padding: '0 0 0 8px', width: 44, '& .MuiCheckbox-root': { padding: 8 } },
          },
          head: { color: palette.text?.secondary, fontWeight: 560, whiteSpace: 'nowrap' },
        },
      },
    },
  };
}

export const lightTheme = themeOf({
  mode: 'light',
  primary: { main: '#3556c9' },
  secondary: { main: '#3556c9' },
  error: { main: '#bd2a2a' },
  warning: { main: '#985500' },
  success: { main: '#1d7440' },
  info: { main: '#3556c9' },
  background: { default: '#f6f7f9', paper: '#ffffff' },
  text: { primary: '#1a1f2b', secondary: '#586174' },
  divider: '#e1e4ea',
});

export const darkTheme = themeOf({
  mode: 'dark',
  primary: { main: '#9db3ff' },
  secondary: { main: '#9db3ff' },
  error: { main: '#ff9a94' },
  warning: { main: '#f2b866' },
  success: { main: '#7fd6a0' },
  info: { main: '#9db3ff' },
  background: { default: '#12151c', paper: '#1a1e27' },
  text: { primary: '#e7eaf0', secondary: '#a3abbc' },
  divider: '#2d3340',
});
