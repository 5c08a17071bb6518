import type { Resource } from '../model/model.js';
import { normalizeName, singular } from '../model/names.js';
import { templateOf, type Segment } from '../read/segments.js';
import type { Draft } from './collection.js';

/** A resource together with what it was inferred from. */
export interface InferredResource {
  draft: Draft;
  resource: Resource;
}

/** A record that a path names. */
export interface PathStep {
  entry: InferredResource;
  /** The path parameter that holds its key. */
  parameter: string;
  /** The parameters since the step before, which name no record. */
  scope: string[];
}

export interface ResolvedPath {
  steps: PathStep[];
  /** The parameters after the last step. */
  scope: string[];
}

/** The resources of a document, indexed by collection path and by name. */
export class ResourceIndex {
  private readonly byTemplate = new Map<string, InferredResource>();
  private readonly byName = new Map<string, InferredResource>();
  readonly names: string[];

  constructor(readonly entries: readonly InferredResource[]) {
    this.names = entries.map(({ resource }) => resource.name);
    for (const entry of entries) {
      this.byName.set(normalizeName(entry.resource.name), entry);
      for (const { segments } of entry.draft.collections) this.byTemplate.set(templateOf(segments), entry);
    }
  }

  named(name: string): InferredResource | undefined {
    return this.byName.get(normalizeName(name)) ?? this.byName.get(normalizeName(singular(name)));
  }

  /** The resource whose collection has this path. */
  at(segments: readonly Segment[]): InferredResource | undefined {
    return this.byTemplate.get(templateOf(segments));
  }

  /** The records that a path passes through. Parameters from position `end` on are taken as scope. */
  resolve(segments: readonly Segment[], end = segments.length): ResolvedPath {
    const steps: PathStep[] = [];
    let scope: string[] = [];
    for (const [at, { kind, text }] of segments.entries()) {
      if (kind !== 'parameter') continue;
      const before = segments[at - 1];
      // In `/repos/{owner}/{repo}` it is the second parameter that names the record.
      const leadsToKey = segments[at + 1]?.kind === 'parameter' && this.at(segments.slice(0, at + 1));
      const entry =
        this.at(segments.slice(0, at)) ?? (before?.kind === 'word' ? this.named(before.text) : undefined);
      if (entry && !entry.resource.singleton && !leadsToKey && at < end) {
        steps.push({ entry, parameter: text, scope });
        scope = [];
      } else {
        scope.push(text);
      }
    }
    return { steps, scope };
  }
}
