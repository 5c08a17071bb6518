import { nearest } from './nearest.js';
import type { YamlFile, YamlPath } from './read-yaml.js';
import { SetupError, type SourceLocation } from './setup-error.js';

/** A value of a YAML file with its location, so that every error about it has a line. */
export class YamlEntry {
  constructor(
    private readonly file: string,
    private readonly yaml: YamlFile,
    readonly value: unknown = yaml.value,
    private readonly path: YamlPath = [],
  ) {}

  get absent(): boolean {
    return this.value === undefined || this.value === null;
  }

  get place(): SourceLocation {
    const at = this.path.map((step) => (typeof step === 'number' ? `[${step}]` : `.${step}`)).join('');
    return { file: this.file, line: this.yaml.lineOf(this.path), at: at.slice(1) || undefined };
  }

  fail(problem: string, fix: string): never {
    throw new SetupError(problem, { place: this.place, fix });
  }

  /** Fails because `name` is none of the `known` ones, and suggests the nearest. */
  unknown(what: string, name: string, known: Iterable<string>): never {
    const names = [...known];
    const guess = nearest(name, names);
    const choice = names.length > 1 && names.length <= 12 ? ` Known: ${names.join(', ')}` : '';
    this.fail(`Unknown ${what} "${name}".`, guess ? `did you mean "${guess}"?${choice}` : 'remove it');
  }

  get(key: string): YamlEntry {
    return this.members().get(key) ?? this.child(key, undefined);
  }

  /** The members of a mapping, which may only have the `known` keys if those are given. */
  members(known?: readonly string[]): Map<string, YamlEntry> {
    if (this.absent) return new Map();
    if (typeof this.value !== 'object' || Array.isArray(this.value)) {
      this.fail(`${this.name} must be a mapping.`, `write it as ${known?.[0] ?? 'name'}: value, one a line`);
    }
    const members = new Map<string, YamlEntry>();
    for (const [key, value] of Object.entries(this.value as object)) {
      const member = this.child(key, value);
      if (known && !known.includes(key)) member.unknown('key', key, known);
      members.set(key, member);
    }
    return members;
  }

  /** The items of a list. Lists inside it, as an alias leaves them, are flattened. One value is a list of one. */
  items(): YamlEntry[] {
    if (this.absent) return [];
    if (!Array.isArray(this.value)) return [this];
    return this.value.flatMap((value: unknown, index) => {
      const item = this.child(index, value);
      return Array.isArray(value) ? item.items() : [item];
    });
  }

  text(): string {
    if (typeof this.value === 'string' && this.value.trim()) return this.value.trim();
    const { name, value } = this;
    if (this.absent || typeof value === 'string') this.fail(`${name} is missing.`, 'give it a value');
    this.fail(`${name} must be text.`, 'put it in quotes, as YAML needs for text that starts with { or *');
  }

  private get name(): string {
    const key = this.path.findLast((step) => typeof step === 'string');
    if (key === undefined) return 'The file';
    return typeof this.path.at(-1) === 'number' ? `Each item of "${key}"` : `"${key}"`;
  }

  private child(step: string | number, value: unknown): YamlEntry {
    // `null`, since `undefined` would bring in the default.
    return new YamlEntry(this.file, this.yaml, value ?? null, [...this.path, step]);
  }
}
