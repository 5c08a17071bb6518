import { pathOfField } from '../../document/model/layout.js';
import type { Operation, Resource } from '../../document/model/model.js';
import { NameAllocator } from '../generate/name-allocator.js';
import { block, memberName, pascalCase, quoted } from '../generate/source-text.js';
import { RequestWriter } from './request-writer.js';
import { NoSampleError } from './sample-value.js';

/** A generated function that makes a record over HTTP, after those that it needs. */
export interface Factory {
  name: string;
  operation: Operation;
  /** The members of the record that it sends. */
  sent: string[];
  /** The resources of which it gives a key. */
  known: Set<Resource>;
  code: string;
}

/** The result of `write`, or `undefined` if that needed a value which cannot be made up. */
export function trySample<Result>(write: () => Result): Result | undefined {
  try {
    return write();
  } catch (error) {
    if (error instanceof NoSampleError) return undefined;
    throw error;
  }
}

/** Code that reads the records of a reply, or `members` inside one. */
export function inReply(operation: Operation, ...members: string[]): string {
  const { path = [], schema } = operation.reply.envelope?.find(({ holds }) => holds === 'records') ?? {};
  const first = schema?.items && operation.action !== 'list' ? ['0'] : [];
  return at('reply.body', [...path, ...first, ...inRecord(operation, members)]);
}

/** Where each record of the reply has these members of the flat one. */
export function inRecord({ reply: { layout } }: Operation, members: readonly string[]): readonly string[] {
  const path = layout && pathOfField(layout, members[0] ?? '');
  return path ? [...path, ...members.slice(1)] : members;
}

function at(value: string, path: readonly string[]): string {
  return `at(${[value, ...path.map(quoted)].join(', ')})`;
}

export function keyPath({ key }: Resource): [string, ...string[]] {
  return key.embeddedIn ? [key.embeddedIn.field.name, key.embeddedIn.member] : [key.name];
}

export class RecordFactories {
  readonly #factories = new Map<Resource, Factory | undefined>();
  readonly #names = new NameAllocator();

  constructor(private readonly operations: readonly Operation[]) {}

  /** `undefined` if no route can make such a record from sample values. */
  of(resource: Resource): Factory | undefined {
    if (this.#factories.has(resource)) return this.#factories.get(resource);
    // Marked first, so that resources that depend on each other terminate.
    this.#factories.set(resource, undefined);
    const creates = this.operations.filter(
      ({ resource: own, action }) => own === resource && action === 'create',
    );
    for (const operation of creates.sort((one, other) => other.ancestors.length - one.ancestors.length)) {
      const factory = trySample(() => this.#write(resource, operation));
      if (factory) return this.#factories.set(resource, factory).get(resource);
    }
    return undefined;
  }

  #write(resource: Resource, operation: Operation): Factory {
    const needed = neededBy(resource, operation).map((target) => this.of(target));
    if (!needed.every((factory) => factory !== undefined)) throw new NoSampleError();
    const known = new Set(needed.flatMap((factory) => [...factory.known]));
    const { lines, sent } = new RequestWriter(known).send('client', operation);
    const key = keyOfReply(resource, operation, sent);
    const parents = needed.map((factory) => `...(await ${factory.name}(client)).keys`);

    const name = this.#names.claim(`create${pascalCase(resource.name)}`);
    const body = block([
      ...(parents.length > 0 ? [`const keys = { ${parents.join(', ')} };`] : []),
      ...lines,
      `return { values, keys: { ${parents.length > 0 ? '...keys, ' : ''}${memberName(resource.name)}: ${key} } };`,
    ]);
    const code = `export async function ${name}(client: TestClient): Promise<Created> ${body}`;
    return { name, operation, sent, known: known.add(resource), code };
  }
}

/** The parent comes last, so that its keys are the ones that count. */
function neededBy(resource: Resource, { ancestors, body }: Operation): Resource[] {
  const parent = ancestors.at(-1)?.resource;
  const referred = resource.references
    .filter(({ fields, member }) =>
      fields
        .concat(member ?? [])
        .some(({ name, readOnly }) => !readOnly && body?.record?.required?.includes(name)),
    )
    .map(({ target }) => target)
    .filter((target) => !ancestors.some((ancestor) => ancestor.resource === target));
  return [...new Set(referred), ...(parent ? [parent] : [])];
}

function keyOfReply(resource: Resource, operation: Operation, sent: readonly string[]): string {
  const { record, envelope } = operation.reply;
  const path = keyPath(resource);
  const inEnvelope = envelope?.find(({ holds }) => holds === 'key')?.path;
  if (record?.properties?.has(path[0])) return inReply(operation, ...path);
  if (inEnvelope) return at('reply.body', inEnvelope);
  if (sent.includes(path[0])) return at('values', path);
  return resource.key.type.startsWith('int') ? 'Number(locationKey(reply))' : 'locationKey(reply)';
}
