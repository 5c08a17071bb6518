import { AccessControl } from '../access/access-control.js';
import { readPolicyFile } from '../access/policy-file.js';
import { findLayout, findOverlay, type Layout } from '../config/layout.js';
import { ServiceConfig } from '../config/service-config.js';
import type { Settings, SettingsInput } from '../config/settings.js';
import type { ControllerClass } from '../crud/basic-crud.js';
import type { EmbeddedEngine } from '../database/embedded-engine.js';
import { buildModel, titleOf } from '../document/build-model.js';
import { mountBuiltins } from '../document/builtin-mounts.js';
import { DocumentFiles, loadBuiltinDocument } from '../document/load-document.js';
import { applyTraits } from '../document/load/builtin-routes.js';
import type { Edition, Operation, Resource, ServiceModel } from '../document/model/model.js';
import { renameShadowedBuiltins } from '../document/shadowed-builtins.js';
import { attempt } from '../support/attempt.js';
import { memberOf } from '../support/objects.js';
import { SetupError } from '../support/setup-error.js';
import { builtinDocumentFiles, readBuiltinPolicy } from './features.js';

/** What a service is made from. */
export interface ServiceOptions {
  /** An OpenAPI file or a service folder. The current folder by default. */
  path?: string;
  /** The OpenAPI file, where it is kept outside the service folder. */
  document?: string;
  /** These rank just above the defaults, so files and environment variables override them. */
  settings?: SettingsInput;
  /** Controllers by name, in place of those that the folder's package.json points at. */
  controllers?: Readonly<Record<string, ControllerClass>>;
  /** The environment variables to read. By default `process.env`, and then the service folder's `.env`. */
  env?: Readonly<Record<string, string | undefined>>;
  /** @internal Settings that outrank all others. */
  flags?: object;
  /** @internal The embedded database, if the caller has begun to open it. */
  engine?: Promise<EmbeddedEngine>;
  /** @internal Chooses the edition of a document that has no service folder, unless a setting does. */
  bareEdition?: (name: string, settings: Settings) => Edition | Promise<Edition>;
}

/** All that follows from a service's files, before any store is opened. */
export interface Blueprint {
  name: string;
  layout: Layout;
  /** The files of the overlays that were applied to the document, in order. */
  overlays: readonly string[];
  config: ServiceConfig;
  /** No setting names the edition, and `bareEdition` has chosen it. */
  isEditionChosen: boolean;
  own: ServiceModel;
  /** The warnings of `own` that name operations which are left out. */
  losses: readonly string[];
  builtin: ServiceModel;
  resources: Map<string, Resource>;
  operations: Operation[];
  access: AccessControl;
}

/** A blueprint, with what it takes to try out changes to its document. A running service keeps none of that. */
export interface Draft {
  blueprint: Blueprint;
  /** Makes `own` anew, from its bundled document as that is now. */
  remodel: () => ServiceModel;
  targets: DocumentFiles['targets'];
}

export async function loadBlueprint(given: ServiceOptions = {}): Promise<Blueprint> {
  return (await loadDraft(given)).blueprint;
}

/** `isSkipped` names overlay files to pass over. */
export async function loadDraft(
  given: ServiceOptions,
  isSkipped?: (file: string) => boolean,
): Promise<Draft> {
  const { path, flags, env } = given;
  const layout = findLayout(path, given.document);
  const builtinPolicy = readBuiltinPolicy();
  const ownPolicy = layout.policyFile === undefined ? undefined : readPolicyFile(layout.policyFile);
  // Whatever the edition, a policy with an organisation asks for the routes that run it.
  const hasOrganisation = ownPolicy?.groups.some(({ levels, through }) => levels ?? through);
  const options = hasOrganisation
    ? { group_routes: true, reserved_routes: true, ...given.settings }
    : given.settings;
  const envFile = env ? undefined : layout.envFile;
  const sources = { root: layout.root, options, flags, env, envFile };
  let config = ServiceConfig.load(sources);

  const files = new DocumentFiles(layout.document, {
    maxBytes: config.settings.document_bytes_max,
    allowRemoteRefs: config.settings.allow_remote_refs,
  });
  for (const file of config.settings.overlay ?? []) if (!isSkipped?.(file)) await files.overlay(file);
  const nameFor = (title: string): string => config.settings.service_name ?? nameFromTitle(title);
  const isBare = layout.migrationsDir === undefined && !config.isGiven('edition');
  const edition = isBare
    ? await given.bareEdition?.(nameFor(await files.title()), config.settings)
    : undefined;
  if (edition) config = ServiceConfig.load({ ...sources, options: { ...options, edition } });
  const { settings } = config;
  const unnamed = !settings.overlay && settings.edition >= 2 ? findOverlay(layout) : undefined;
  if (unnamed && !isSkipped?.(unnamed)) await files.overlay(unnamed);
  const document = await files.load(settings.edition);
  const { losses = [] } = document;

  const builtin = buildModel(await loadBuiltinDocument(builtinDocumentFiles()), {
    basePath: settings.base_url,
    builtin: true,
    groups: builtinPolicy.groups,
  });
  applyTraits(builtin);
  const isOn = ({ traits }: Operation | Resource): boolean =>
    !traits?.needs || !!memberOf(settings, traits.needs);
  builtin.operations = builtin.operations.filter(isOn);
  builtin.resources = builtin.resources.filter(isOn);
  const remodel = (): ServiceModel =>
    buildModel(document, {
      edition: settings.edition,
      basePath: settings.base_path,
      groups: [
        ...(ownPolicy?.groups ?? []),
        ...builtinPolicy.groups.map((group) => ({ ...group, isBuiltin: true })),
      ],
      builtinResources: builtin.resources,
    });
  const own = remodel();
  const unused = !settings.overlay && !unnamed && attempt(() => findOverlay(layout));
  if (unused)
    own.warnings.push(`${unused} is not applied under edition 1. Fix: name it in the setting overlay.`);
  renameShadowedBuiltins(builtin, own);
  const reserved = mountBuiltins(builtin, own, settings.reserved_routes === true);

  const resources = new Map(
    [...own.resources, ...builtin.resources].map((resource) => [resource.name, resource]),
  );
  const operations = [...own.operations, ...builtin.operations, ...reserved];
  const access = new AccessControl({ resources, operations });
  try {
    access.loadRbac(builtinPolicy, ownPolicy);
  } catch (error) {
    throw withLosses(error, losses);
  }
  const blueprint = {
    name: nameFor(titleOf(document)),
    overlays: unnamed ? [unnamed] : (settings.overlay ?? []),
    losses,
    isEditionChosen: edition !== undefined,
    layout,
    config,
    own,
    builtin,
    resources,
    operations,
    access,
  };
  return { blueprint, remodel, targets: () => files.targets() };
}

/** A resource that the policy, the code or the tables miss may be gone only because its operations were left out. */
export function withLosses(error: unknown, [loss]: readonly string[]): unknown {
  if (error instanceof SetupError && loss) error.message += `\n  but first: ${loss}`;
  return error;
}

function nameFromTitle(title: string): string {
  return (
    title
      .toLowerCase()
      .match(/[\p{L}\p{N}]+/gu)
      ?.join('-')
      .slice(0, 60) ?? 'service'
  );
}
