import { join } from 'node:path';
import type { Settings } from '../config/settings.js';
import type { Feature, Platform } from '../features/feature.js';
import { packageRoot } from '../support/package-root.js';

type CreateFeature<Deps, Provided> = (deps: Deps) => Feature<Provided> | Promise<Feature<Provided>>;

interface Entry {
  folder: string;
  /** Late, so that a command which only reads the features' files loads none of their code. */
  load: () => Promise<{ default: CreateFeature<never, unknown> }>;
  /** The setting without which none of its code is loaded. */
  needs?: keyof Settings;
}

/** Features in order. One that needs what no earlier one provides does not compile. */
export class FeatureList<Available = Platform> {
  constructor(readonly entries: readonly Entry[] = []) {}

  add<Provided>(
    name: string,
    load: () => Promise<{ default: CreateFeature<Available, Provided> }>,
  ): FeatureList<Available & Provided> {
    return new FeatureList([...this.entries, { folder: folderOf(name), load }]);
  }

  /** Adds one that provides nothing, and exists only while the setting is on. */
  addIf(
    needs: keyof Settings,
    name: string,
    load: () => Promise<{ default: CreateFeature<Available, unknown> }>,
  ): FeatureList<Available> {
    return new FeatureList([...this.entries, { folder: folderOf(name), load, needs }]);
  }

  async create(platform: Platform): Promise<{ parts: Available; created: Feature[] }> {
    let parts: object = platform;
    const created: Feature[] = [];
    const wanted = this.entries.filter(({ needs }) => !needs || platform.settings[needs]);
    for (const { default: create } of await Promise.all(wanted.map(({ load }) => load()))) {
      const feature = await create(parts as never);
      created.push(feature);
      parts = { ...parts, ...(feature.provides as object | undefined) };
    }
    return { parts: parts as Available, created };
  }
}

function folderOf(name: string): string {
  return join(packageRoot, 'src/features', name);
}
