import { accountWarnings } from '../../app/account-warnings.js';
import { securityWarnings } from '../../app/security-warnings.js';
import { redactUrl } from '../../config/redact.js';
import { latestEdition, type Operation } from '../../document/model/model.js';
import { consolePath, mountOf } from '../../document/builtin-mounts.js';
import { placeholdersOf } from '../../document/placeholders.js';
import { docsPaths } from '../../features/docs/docs-paths.js';
import type { Service } from '../../app/service.js';
import { accountsTitle, oddTitle, placeholdersTitle } from './decisions.js';
import { likelyMistakes } from './likely-mistakes.js';
import { loginExample } from './login-example.js';
import { blockedOperations, missingParents, missingParentsTitle } from './missing-parents.js';
import { columns, counted, printable, routeOf, displayPath, styled } from './text.js';

const listedMax = 6;

/** What `serve` prints when it is ready. The address comes last, since scripts wait for that line. */
export function startupSummary(service: Service, url: string): string {
  const { settings, blueprint, unhandled } = service;
  const { own, layout, overlays, access } = blueprint;
  const resources = abridged(own.resources.map(({ name }) => name)).join(', ');
  const open = own.operations.filter((one) => access.isOpen(one) && !one.signature);
  const signed = own.operations.filter(({ signature }) => signature).map(routeOf);
  const bound = own.operations
    .filter(({ account }) => account)
    .map((one) => `${one.action} at ${routeOf(one)}`);
  const origin = settings.public_url ?? url.replace(/\/\/(0\.0\.0\.0|\[::\]):/, '//127.0.0.1:');
  const { page } = docsPaths(blueprint);

  const routes = `${counted(own.operations.length, 'operation')} under ${own.basePath || '/'}`;
  const defaultPolicy = 'no rbac.yaml: an admin has all records, a user their own';
  const facts = {
    Routes: resources ? `${routes} (${resources})` : routes,
    ...(bound.length > 0 && { Accounts: bound.join(', ') }),
    ...(signed.length > 0 && { Signed: abridged(signed).join(', ') }),
    'Built in': `login, accounts, keys and groups under ${mountOf(blueprint.operations, '/auth') || '/'}`,
    ...(overlays.length > 0 && { Overlay: overlays.map(displayPath).join(', ') }),
    Policy: layout.policyFile ? displayPath(layout.policyFile) : defaultPolicy,
    ...(layout.envFile && { Variables: displayPath(layout.envFile) }),
    Database: settings.db_url ? redactUrl(settings.db_url) : `embedded, in ${displayPath(settings.data_dir)}`,
    Sessions: settings.redis_url ? redactUrl(settings.redis_url) : 'in this process',
    ...(settings.console_enable && { Console: origin + consolePath(blueprint.operations) }),
    ...(page && { Docs: `${origin}${page}` }),
  };
  const sections = [
    [styled('bold', printable(`${own.title} ${own.version}`)), ...columns(Object.entries(facts))],
    keptEdition(service),
    warning(oddTitle, own.warnings),
    warning('Open to anyone (security: [])', open.map(routeOf)),
    warning(
      `Answering ${settings.mock ? "with the document's examples" : '501'} until a controller has their method`,
      unhandled.map(withHandler),
    ),
    warning(missingParentsTitle, unmadeParents(service)),
    warning(
      placeholdersTitle,
      placeholdersOf(own).map(({ name, fix }) => `${name}: ${fix}`),
      (all) => all,
    ),
    warning('Security warnings', securityWarnings(blueprint)),
    warning('Denied to everyone', access.warnings),
    warning(accountsTitle, accountWarnings(blueprint)),
    warning('Likely mistakes', likelyMistakes(blueprint)),
    firstLogin(service, origin),
    [`crudwright is listening on ${url}`],
  ].filter((lines) => lines.length > 0);
  return `${sections.map((lines) => lines.join('\n')).join('\n\n')}\n`;
}

/** The first password alone, for a start that made it and then failed. */
export function firstLoginNotice({ firstAdminPassword }: Service): string {
  return firstAdminPassword ? `${passwordLines(firstAdminPassword).join('\n')}\n` : '';
}

/** A parent whose controller handles a custom POST is left out, since that may well create it. */
function unmadeParents({ blueprint, unhandled }: Service): string[] {
  const handled = blueprint.own.operations.filter(
    (one) => one.method === 'POST' && one.action === 'custom' && !one.keyFrom && !unhandled.includes(one),
  );
  const blocked = [...blockedOperations(blueprint)];
  return missingParents(
    new Map(blocked.filter(([, parent]) => !handled.some(({ resource }) => resource === parent))),
  );
}

function keptEdition({ blueprint, settings: { edition } }: Service): string[] {
  if (!blueprint.isEditionChosen || edition === latestEdition) return [];
  return [
    styled(
      'yellow',
      `The database was made under edition ${edition}, so the service stays on it. To pin it, put this line in service_config.yaml:`,
    ),
    `  edition: ${edition}`,
    `To move on, start once with --edition ${latestEdition}, which converts the tables or names what it cannot.`,
  ];
}

function firstLogin(service: Service, origin: string): string[] {
  const password = service.firstAdminPassword;
  return password
    ? [...passwordLines(password), `  ${printable(loginExample(service, origin, password))}`]
    : [];
}

function passwordLines(password: string): string[] {
  return [styled('bold', 'Created the account admin. This is shown only once:'), `  password: ${password}`];
}

function withHandler(operation: Operation): string {
  return `${routeOf(operation)} (${operation.controller}.${operation.handler})`;
}

function warning(title: string, items: readonly string[], shorten = abridged): string[] {
  if (items.length === 0) return [];
  return [styled('yellow', `${title}:`), ...shorten(items).map((item) => `  ${printable(item)}`)];
}

function abridged(items: readonly string[]): readonly string[] {
  const further = items.length - listedMax;
  if (further <= 1) return items;
  return [...items.slice(0, listedMax), `and ${further} more that "crudwright inspect" lists`];
}
