import { consolePath } from '../../document/builtin-mounts.js';
import { nearest } from '../../support/nearest.js';
import { memberOf } from '../../support/objects.js';
import { SetupError } from '../../support/setup-error.js';
import type { Needs } from '../feature.js';

/** By template. They are fragments, which a browser sends to no server, so the token ends up in no log. */
const consolePages = new Map([
  ['confirm', '#/confirm/{token}'],
  ['invite', '#/reset/{uid}/{token}'],
  ['reset', '#/reset/{uid}/{token}'],
  ['group-invitation', '#/join/{token}'],
  ['account-request', '#/people/{id}'],
  ['already-registered', '#/forgot'],
]);

export function checkLinks({ settings }: Needs<'settings'>): void {
  for (const [template, page] of Object.entries(settings.mail_links)) {
    if (!consolePages.has(template))
      throw new SetupError(`mail_links names "${template}", which is no message with a link.`, {
        fix: `did you mean "${nearest(template, [...consolePages.keys()])}"?`,
      });
    if (!page.startsWith('/') && !URL.canParse(page))
      throw new SetupError(`The page of "${template}" in mail_links is neither a URL nor a path.`, {
        fix: 'write it like https://app.example.com/confirm?token={token}',
      });
  }
}

/** The value `link` of a built-in template. It is empty where there is no page to lead to. */
export function linkIn(
  { settings, operations, url }: Needs<'settings' | 'operations' | 'url'>,
  template: string,
  values: unknown,
): { link?: string } {
  const fragment = consolePages.get(template);
  if (fragment === undefined) return {};
  const page =
    settings.mail_links[template] ?? (settings.console_enable ? consolePath(operations) + fragment : '');
  const filled = page.replace(/\{(token|uid|id)\}/g, (_, name: string) =>
    encodeURIComponent(String(memberOf(values, name) ?? '')),
  );
  return { link: filled.startsWith('/') ? url() + filled : filled };
}
