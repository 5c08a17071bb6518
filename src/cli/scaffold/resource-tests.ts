import type { Action, Operation, Resource } from '../../document/model/model.js';
import { block, literal, memberOf, quoted } from '../generate/source-text.js';
import { counterFor, trySample, keyPath, replyPath, type Factory } from './record-factories.js';
import { plainFields, RequestWriter } from './request-writer.js';

export function testCase(title: string, lines: readonly string[]): string {
  return `it(${quoted(title)}, async () => ${block(lines)});`;
}

/** Writes the tests of one resource. They run as `user`, who owns what `factory` makes. */
export class ResourceTests {
  readonly #writer: RequestWriter;

  constructor(
    private readonly resource: Resource,
    private readonly operations: readonly Operation[],
    private readonly factory?: Factory,
  ) {
    this.#writer = new RequestWriter(factory?.known ?? new Set());
  }

  /** `ownersOnly` says that the policy keeps users from each other's records. */
  write(ownersOnly: boolean): string[] {
    if (!this.factory)
      return this.#first('list', (list) => testCase('is listed', this.#expect('user', list)));
    const made = (parts: string): string => `const { ${parts} } = await ${this.factory?.name}(user);`;
    const reads = this.#first('get', (get) =>
      testCase('is created and read back', [
        made('keys, values'),
        ...this.#expect('user', get),
        ...this.#shows(get, this.factory?.sent),
      ]),
    );
    return [
      ...(reads.length > 0 ? reads : [testCase('is created', [`await ${this.factory.name}(user);`])]),
      ...this.#first('list', (list) =>
        testCase('is listed', [made('keys'), ...this.#expect('user', list), this.#holds(list)]),
      ),
      ...this.#first('update', (update) => testCase('is changed', [made('keys'), ...this.#changes(update)])),
      ...this.#first('replace', (replace) =>
        testCase('is replaced', [made('keys'), ...this.#changes(replace)]),
      ),
      ...this.#first('get', (get) =>
        ownersOnly && !get.open && !this.factory?.operation.open
          ? testCase('is hidden from another user', [made('keys'), ...this.#expect('stranger', get, 404)])
          : undefined,
      ),
      ...this.#first('delete', (remove) =>
        testCase('is deleted', [
          made('keys'),
          ...this.#expect('user', remove),
          ...this.#first('get', (get) => `assert.equal((${this.#writer.call('user', get)}).status, 404);`),
        ]),
      ),
    ];
  }

  /** What `write` makes of the first operation with that action which can be called with sample values. */
  #first(action: Action, write: (operation: Operation) => string | undefined): string[] {
    for (const operation of this.operations) {
      const code = operation.action === action ? trySample(() => write(operation)) : undefined;
      if (code !== undefined) return [code];
    }
    return [];
  }

  #expect(client: string, operation: Operation, status = operation.reply.status, values?: string): string[] {
    return [
      `const reply = ${this.#writer.call(client, operation, values)};`,
      `assert.equal(reply.status, ${status}, reply.text);`,
    ];
  }

  #shows(operation: Operation, sent: readonly string[] = []): string[] {
    return plainFields(this.resource, operation.reply.record)
      .filter(({ name }) => sent.includes(name))
      .slice(0, 3)
      .map(
        ({ name }) =>
          `assert.equal(at(reply.body${replyPath(operation, name)}), ${memberOf('values', name)});`,
      );
  }

  #holds(list: Operation): string {
    const records = `at(reply.body${replyPath(list)})`;
    const path = keyPath(this.resource);
    if (!list.reply.record?.properties?.has(path[0] ?? '')) return `assert.notDeepEqual(${records}, []);`;
    return `assert.ok(eachAt(${records}, ${path.map(quoted).join(', ')}).includes(${memberOf('keys', this.resource.name)}));`;
  }

  #changes(operation: Operation): string[] {
    const values = this.#writer.values(operation, 1);
    const declaration = `const values = ${literal(values)};`;
    return [
      ...counterFor(this.resource, declaration),
      declaration,
      ...this.#expect('user', operation, operation.reply.status, 'values'),
      ...this.#shows(operation, Object.keys(values)),
    ];
  }
}
