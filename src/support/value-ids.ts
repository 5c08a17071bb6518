/** Numbers JSON values so that equal ones get the same number. Each part of a value is read once, however deep. */
export class ValueIds {
  readonly #byText = new Map<string, number>();
  readonly #byValue = new Map<unknown, number>();

  of(value: unknown): number {
    let id = this.#byValue.get(value);
    if (id !== undefined) return id;
    const text = typeof value === 'object' && value !== null ? this.#describe(value) : undefined;
    id = (text === undefined ? undefined : this.#byText.get(text)) ?? this.#byValue.size;
    if (text !== undefined) this.#byText.set(text, id);
    this.#byValue.set(value, id);
    return id;
  }

  #describe(value: object): string {
    if (Array.isArray(value)) return `[${value.map((item) => this.of(item)).join()}`;
    const members = value as Record<string, unknown>;
    return Object.keys(members)
      .sort()
      .map((name) => `${this.of(name)}:${this.of(members[name])}`)
      .join();
  }
}
