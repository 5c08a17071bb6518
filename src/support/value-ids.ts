/** A value with a shorter description is quicker to describe again than to remember. */
const shortDescription = 64;

/** Maps JSON values to strings that are equal only if the values are. A large nested value is read only once. */
export class ValueIds {
  readonly #byText = new Map<string, string>();
  readonly #byValue = new Map<unknown, string>();

  of(value: unknown): string {
    if (typeof value === 'number' || typeof value === 'boolean' || value === null) return String(value);
    if (typeof value === 'string' && value.length < shortDescription) return `${value.length}"${value}`;
    let id = this.#byValue.get(value);
    if (id !== undefined) return id;
    const text = this.#describe(value);
    if (text.length < shortDescription) return text;
    id = this.#byText.get(text);
    if (id === undefined) this.#byText.set(text, (id = `#${this.#byText.size}`));
    this.#byValue.set(value, id);
    return id;
  }

  #describe(value: unknown): string {
    if (typeof value !== 'object') return `${typeof value} ${value as string}`;
    let text = '';
    if (Array.isArray(value)) {
      for (const item of value) text += `${this.of(item)},`;
      return `[${text}]`;
    }
    const members = value as Record<string, unknown>;
    for (const name of Object.keys(members).sort()) text += `${this.of(name)}:${this.of(members[name])},`;
    return `{${text}}`;
  }
}
