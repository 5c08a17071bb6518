import { after } from 'node:test';
import { BasicCRUD } from 'crudwright';
import { startService } from '../support/service.js';
import { describeApiKeys } from './suites/api-keys.js';
import { describeLdap, directoryPeople } from './suites/ldap.js';
import { describeOAuth } from './suites/oauth.js';
import { describePasswords } from './suites/passwords.js';
import { describeRegistration } from './suites/registration.js';
import { describeSessions } from './suites/sessions.js';
import { describeTotp } from './suites/totp.js';
import { startDirectory, withoutSlapd } from './support/directory.js';
import { api, notesDocument, withLoginSteps } from './support/people.js';
import { startOpenIdProvider, startPlainProvider } from './support/providers.js';

class Notes extends BasicCRUD {
  publish() {}
}

// One service with every door open serves all of these suites, since a start takes seconds.
const openId = await startOpenIdProvider();
const plain = await startPlainProvider();
const directory = withoutSlapd ? undefined : await startDirectory(directoryPeople);
const site = withLoginSteps(
  await startService({
    document: notesDocument,
    controllers: { note: Notes },
    settings: {
      login_internal_policy: 'open',
      login_external_policy: 'open',
      login_attempts_max: 3,
      session_track_online: true,
      auth_methods: ['local', 'company', 'webapp', 'hub', ...(directory ? ['ldap'] : [])],
      auth_params: {
        company: openId.params,
        webapp: { ...openId.params, return_url: 'https://app.example.com/welcome' },
        hub: plain.params,
      },
      ldap_params: directory?.params,
    },
  }),
);
openId.allow(...['company', 'webapp'].map((method) => `${site.url}${api}/auth_callback/${method}`));
after(() => Promise.all([site, openId, plain, directory].map((part) => part?.close())));

describeSessions(site);
describePasswords(site);
describeRegistration(site);
describeTotp(site);
describeApiKeys(site);
describeOAuth(site, openId, plain);
describeLdap(site, directory);
