import { Problem } from '../support/problem.js';

interface Entry {
  value: unknown;
  expires: number;
}

const sweepInterval = 60_000;
const sweepIntervalWhenFull = 1000;

/** A bounded map whose keys expire. Expired keys are swept during writes, so it needs no timer. */
export class MemoryTable {
  private readonly entries = new Map<string, Entry>();
  private sweptAt = 0;

  constructor(
    private readonly clock: { readonly now: number },
    private readonly capacity: number,
    private readonly whenFull: 'evict' | 'refuse',
  ) {}

  get now(): number {
    return this.clock.now;
  }

  /** The stored value itself, so a change to it needs no `set`. */
  get<Value>(key: string): Value | undefined {
    return this.live(key)?.value as Value | undefined;
  }

  /** `ttl` is in milliseconds. */
  set(key: string, value: unknown, ttl = Infinity): void {
    const expires = this.clock.now + ttl;
    const entry = this.entries.get(key);
    if (entry) {
      entry.value = value;
      entry.expires = expires;
    } else {
      this.ensureCapacity();
      this.entries.set(key, { value, expires });
    }
  }

  delete(key: string): boolean {
    return this.live(key) !== undefined && this.entries.delete(key);
  }

  /** Milliseconds left: `Infinity` for a key that stays, `undefined` for one that is absent. */
  ttl(key: string): number | undefined {
    const entry = this.live(key);
    return entry && entry.expires - this.clock.now;
  }

  /** Gives an existing key a new time to live. */
  expire(key: string, ttl: number): void {
    const entry = this.live(key);
    if (entry) entry.expires = this.clock.now + ttl;
  }

  /** Lets an existing key live for at least so long. */
  prolong(key: string, ttl: number): void {
    const entry = this.live(key);
    if (entry) entry.expires = Math.max(entry.expires, this.clock.now + ttl);
  }

  private live(key: string): Entry | undefined {
    const entry = this.entries.get(key);
    if (entry === undefined || entry.expires > this.clock.now) return entry;
    this.entries.delete(key);
    return undefined;
  }

  private ensureCapacity(): void {
    const full = this.entries.size >= this.capacity;
    if (this.clock.now - this.sweptAt >= (full ? sweepIntervalWhenFull : sweepInterval)) this.sweep();
    if (this.entries.size < this.capacity) return;
    if (this.whenFull === 'refuse') {
      throw new Problem('overloaded', 'The in-process store is full.', { headers: { 'retry-after': '60' } });
    }
    // The oldest tenth at once: a Map finds its first key slowly after many deletions.
    for (const key of this.entries.keys()) {
      this.entries.delete(key);
      if (this.entries.size <= this.capacity * 0.9) break;
    }
  }

  private sweep(): void {
    this.sweptAt = this.clock.now;
    for (const [key, { expires }] of this.entries) {
      if (expires <= this.sweptAt) this.entries.delete(key);
    }
  }
}

/** The data of the in-process store. Each table has its own capacity, so filling one cannot affect another. */
export class Memory {
  /** In milliseconds. It is constant while a script runs. */
  now = 0;
  /** Sessions, usage, locks: keys that only an authenticated caller can create. Never evicted. */
  readonly kept: MemoryTable;
  /** Keys that anonymous callers can create but must not be able to evict, such as failed logins. Never evicted. */
  readonly lockouts: MemoryTable;
  /** Ordinary rate limits and other keys that anonymous callers can create. The oldest are evicted when it is full. */
  readonly expendable: MemoryTable;

  constructor(capacity: number) {
    this.kept = new MemoryTable(this, capacity, 'refuse');
    this.lockouts = new MemoryTable(this, capacity, 'refuse');
    this.expendable = new MemoryTable(this, capacity, 'evict');
  }
}
