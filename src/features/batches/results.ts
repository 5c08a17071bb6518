import { stringifyJson } from '../../support/json.js';
import { isNumber } from '../../support/decimal.js';
import { isObject, memberOf } from '../../support/objects.js';
import { Problem } from '../../support/problem.js';

/** Braces around anything else, as in a JSON filter, stay as they are. */
const inPath = /\{([A-Za-z_][\w-]*(?:[.[][^{}/]+)?)\}/g;

/** The bodies of a batch's replies so far, by the names of their requests. */
export class Results {
  private readonly bodies = new Map<string, unknown>();

  constructor(private readonly bytesMax: number) {}

  add(name: string, body: unknown): void {
    this.bodies.set(name, body);
  }

  fillPath(path: string): string {
    let size = path.length;
    return path.replace(inPath, (_, reference: string) => {
      const value = this.valueAt(reference, 'path');
      const isScalar = typeof value === 'string' || typeof value === 'boolean' || isNumber(value);
      // An empty segment would lead to another route.
      if (!isScalar || value === '')
        throw Problem.field('path', `refers to ${reference}, which is no number, boolean or non-empty text`);
      const text = encodeURIComponent(Buffer.from(String(value)).toString());
      this.requireFit((size += text.length));
      return text;
    });
  }

  /** The body as JSON. What is filled in is not searched for further references. */
  fillBody(body: unknown): string {
    let size = 0;
    const fill = (value: unknown): unknown => {
      if (Array.isArray(value)) return value.map(fill);
      if (!isObject(value)) return value;
      if (!Object.hasOwn(value, '$result'))
        return Object.fromEntries(Object.entries(value).map(([name, member]) => [name, fill(member)]));
      if (typeof value.$result !== 'string' || Object.keys(value).length > 1)
        throw Problem.field('body', 'has a $result that is not like {"$result": "ann.id"}');
      const found = this.valueAt(value.$result, 'body');
      this.requireFit((size += stringifyJson(found).length));
      return found;
    };
    const text = stringifyJson(fill(body));
    this.requireFit(Buffer.byteLength(text));
    return text;
  }

  private valueAt(reference: string, field: string): unknown {
    const [name = '', ...path] = reference.split('.');
    if (!this.bodies.has(name))
      throw Problem.field(field, `refers to ${reference}, but no earlier request has the name ${name}`);
    const step = (value: unknown, member: string): unknown =>
      Array.isArray(value)
        ? /^\d+$/.test(member)
          ? value[Number(member)]
          : undefined
        : memberOf(value, member);
    const found = path.reduce(step, this.bodies.get(name));
    if (found !== undefined) return found;
    throw Problem.field(field, `refers to ${reference}, which the reply to ${name} does not have`);
  }

  private requireFit(bytes: number): void {
    if (bytes <= this.bytesMax) return;
    const detail = `With its references filled in, the request has more than ${this.bytesMax} bytes (body_bytes_max).`;
    throw new Problem('too-large', detail);
  }
}
