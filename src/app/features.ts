import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { mergePolicyFiles, readPolicyFile, type PolicyFile } from '../access/policy-file.js';
import { packageRoot } from '../support/package-root.js';
import { FeatureList } from './feature-list.js';

/** Each is a folder in features/, and may use what those above it provide. */
export const features = new FeatureList()
  .add('rules', () => import('../features/rules/index.js'))
  .add('counters', () => import('../features/counters/index.js'))
  .add('people', () => import('../features/people/index.js'))
  .add('groups', () => import('../features/groups/index.js'))
  .add('profiles', () => import('../features/profiles/index.js'))
  .add('preferences', () => import('../features/preferences/index.js'))
  .add('jobs', () => import('../features/jobs/index.js'))
  .add('changes', () => import('../features/changes/index.js'))
  .add('trashcan', () => import('../features/trashcan/index.js'))
  .add('aggregate', () => import('../features/aggregate/index.js'))
  .add('search', () => import('../features/search/index.js'))
  .add('addresses', () => import('../features/addresses/index.js'))
  .add('seed', () => import('../features/seed/index.js'))
  .add('mail', () => import('../features/mail/index.js'))
  .add('metering', () => import('../features/metering/index.js'))
  .add('invitations', () => import('../features/invitations/index.js'))
  .add('auth', () => import('../features/auth/index.js'))
  .add('bound-accounts', () => import('../features/bound-accounts/index.js'))
  .add('events', () => import('../features/events/index.js'))
  .add('webhooks', () => import('../features/webhooks/index.js'))
  .add('batches', () => import('../features/batches/index.js'))
  .add('csv', () => import('../features/csv/index.js'))
  .add('files', () => import('../features/files/index.js'))
  .addIf('console_routes', 'records', () => import('../features/records/index.js'))
  .addIf('console_routes', 'admin', () => import('../features/admin/index.js'))
  .addIf('console_routes', 'usage', () => import('../features/usage/index.js'))
  .add('system', () => import('../features/system/index.js'))
  .add('docs', () => import('../features/docs/index.js'))
  .addIf('console_enable', 'console', () => import('../features/console/index.js'));

export const featureFolders = features.entries.map(({ folder }) => folder);

export function readBuiltinPolicy(): PolicyFile {
  return mergePolicyFiles(featureFiles('rbac.yaml').map(readPolicyFile));
}

export function builtinDocumentFiles(): [string, ...string[]] {
  return [join(packageRoot, 'src/app/openapi.yaml'), ...featureFiles('openapi.yaml')];
}

function featureFiles(name: string): string[] {
  return featureFolders.map((folder) => join(folder, name)).filter((file) => existsSync(file));
}
