import createCache from '@emotion/cache';
import { CacheProvider } from '@emotion/react';
import { createRoot } from 'react-dom/client';
import { styleNonce } from './api/page';
import { App } from './app/app';

createRoot(document.getElementById('root') as HTMLElement).render(
  <CacheProvider value={createCache({ key: 'css', nonce: styleNonce })}>
    <App />
  </CacheProvider>,
);
