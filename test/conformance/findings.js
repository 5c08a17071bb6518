import { NoValue } from './values.js';

export const labelOf = ({ method, path }) => `${method} ${path}`;

/** What a check has found wrong: each fault of each operation once, with the shortest story that shows it. */
export class Findings {
  #found = new Map();
  #operations = new Set();

  /** Each as `{ operation, fault, detail, story }`. */
  get all() {
    return [...this.#found.values()];
  }

  has(operation) {
    return this.#operations.has(operation);
  }

  /** `witness` is another operation that shares the blame. */
  add(operation, fault, story, { detail, witness = operation } = {}) {
    this.#operations.add(operation).add(witness);
    const name = `${labelOf(operation)} ${fault}`;
    if (!(this.#found.get(name)?.story.length <= story.length))
      this.#found.set(name, { operation: labelOf(operation), fault, detail, story });
  }

  /** The only 5xx that is no fault is the 501 of an operation that `inspect` lists as custom. */
  addFailure(operation, { status, story }) {
    if (status >= 500 && !(status === 501 && operation.action === 'custom' && !operation.file))
      this.add(operation, `fails with ${status}`, story);
  }

  /** An operation for which no valid request is found must not pass in silence, nor stop the others. */
  async guard(operation, work) {
    try {
      await work();
    } catch (error) {
      if (!(error instanceof NoValue)) throw error;
      this.add(operation, 'has no valid request that could be found', error.message);
    }
  }
}

/** Findings as text, a line for each operation. With `verbose`, the stories follow. */
export function describeFindings(findings, { verbose }) {
  const lines = [...new Set(findings.map(({ operation }) => operation))].flatMap((operation) => {
    const own = findings.filter((one) => one.operation === operation);
    const told = new Set([...own.flatMap(({ detail }) => detail ?? []), ...own.map(({ story }) => story)]);
    const stories = verbose ? [...told].map((text) => text.replace(/^/gm, '      ')) : [];
    return [`  ${operation} ${own.map(({ fault }) => fault).join(', ')}`, ...stories];
  });
  return lines.join('\n');
}
