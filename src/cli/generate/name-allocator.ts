/** Allocates unique names. Case is ignored, since some file systems ignore it. */
export class NameAllocator {
  readonly #taken: Set<string>;

  constructor(reserved: readonly string[] = []) {
    this.#taken = new Set(reserved.map((name) => name.toLowerCase()));
  }

  /** `wanted` if it is free, else `otherwise`, numbered if need be. */
  claim(wanted: string, otherwise = wanted): string {
    let name = this.#taken.has(wanted.toLowerCase()) ? otherwise : wanted;
    for (let number = 2; this.#taken.has(name.toLowerCase()); number++) name = `${otherwise}${number}`;
    this.#taken.add(name.toLowerCase());
    return name;
  }
}
