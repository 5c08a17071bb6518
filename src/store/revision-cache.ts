import { LRUCache } from 'lru-cache';
import type { Revisions } from './revisions.js';

/** Values from the database, each cached until the revision of its name changes. */
export class RevisionCache<Value> {
  private readonly entries = new LRUCache<string, { token: string; value: Value }>({ max: 10_000 });

  constructor(private readonly revisions: Revisions) {}

  /** `alsoOn` names further revisions whose change invalidates the value. */
  async get(name: string, load: () => Promise<Value>, alsoOn: readonly string[] = []): Promise<Value> {
    const token = (await Promise.all([name, ...alsoOn].map((each) => this.revisions.current(each)))).join();
    const cached = this.entries.get(name);
    if (cached?.token === token) return cached.value;
    const value = await load();
    this.entries.set(name, { token, value });
    return value;
  }

  /** Invalidates everything in the cache, on every instance. */
  async clear(): Promise<void> {
    const names = [...this.entries.keys()];
    this.entries.clear();
    if (names.length > 0) await this.revisions.bump(...names);
  }
}
