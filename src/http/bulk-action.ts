import type { Key } from '../crud/core/field-codec.js';
import { listIn } from '../document/infer/bulk.js';
import type { Bulk, Operation, Resource } from '../document/model/model.js';
import { makeSchema } from '../document/model/schemas.js';
import { isObject, memberOf } from '../support/objects.js';
import { Problem } from '../support/problem.js';
import { CrudAction } from './crud-action.js';
import type { HttpDeps } from './http-deps.js';
import type { BodyChecker } from './input/body-checker.js';
import { flatten, withBodyNames } from './input/flatten.js';
import { argumentFor, type Arguments } from './input/parameters.js';
import type { Validator } from './input/validator.js';
import { SuccessWriter } from './output/success-writer.js';
import { hasPreconditions } from './preconditions.js';
import type { HttpResponse } from './protocol/http-response.js';
import type { RequestContext } from './request-context.js';

/** One record of a request, or the key of one to delete. */
export interface BulkItem {
  body?: unknown;
  key?: unknown;
}

type StepResult = HttpResponse & { item?: object };

/** Hands on the record of each step, in place of writing a reply for it. */
class StepWriter extends SuccessWriter {
  override record(item: object | undefined): StepResult {
    return { status: 0, headers: {}, item };
  }
}

/** Serves a bulk operation as that many single ones, in one transaction. */
export class BulkAction {
  private readonly crud: CrudAction;
  private readonly checkList: (body: unknown) => void;

  constructor(
    private readonly operation: Operation & { bulk: Bulk; resource: Resource },
    private readonly deps: HttpDeps,
    private readonly parts: { bodies: BodyChecker; writer: SuccessWriter; validator: Validator },
  ) {
    const { action, body, bulk } = operation;
    this.crud = new CrudAction(
      operation,
      deps,
      parts.bodies,
      new StepWriter(operation, deps.settings.edition),
    );
    // The records are checked one by one, as in their own operations.
    const declared = (body?.declared ?? body)?.schema ?? makeSchema();
    const list = { ...(listIn(declared, bulk) ?? declared), items: undefined };
    const member = bulk.in === 'body' ? bulk.member : undefined;
    const outline = member === undefined ? list : { ...declared, properties: new Map([[member, list]]) };
    const schema = action === 'delete' ? declared : outline;
    this.checkList = (sent) => parts.validator.require(schema, sent, { whole: 'body' });
  }

  read(body: unknown, { query }: Arguments, keyOf: (record: unknown) => unknown): BulkItem[] {
    const { action, bulk, body: { layout } = {} } = this.operation;
    const name = bulk.in === 'query' ? bulk.parameter : bulk.member;
    if (bulk.in === 'body' && body !== undefined) this.checkList(body);
    const list = name === undefined ? body : memberOf(bulk.in === 'query' ? query : body, name);
    if (!Array.isArray(list)) throw Problem.field(name ?? 'body', 'is required');
    const setting = action === 'delete' ? 'delete_ids_max' : 'bulk_records_max';
    if (list.length > this.deps.settings[setting])
      throw Problem.field(
        name ?? 'body',
        `has more than ${this.deps.settings[setting]} records (${setting})`,
      );
    if (action === 'delete') return list.map((key: unknown) => ({ key }));

    return list.map((sent: unknown, index) => {
      try {
        if (!isObject(sent)) throw Problem.field('body', 'must be of type object');
        const record = layout ? flatten(layout, sent) : sent;
        const key = keyOf(record);
        this.parts.bodies.check(record);
        return { body: record, key };
      } catch (error) {
        throw this.about(index, error);
      }
    });
  }

  async run({ call, input, request }: RequestContext, items: readonly BulkItem[]): Promise<HttpResponse> {
    const { action, resource } = this.operation;
    if (hasPreconditions(call.headers))
      throw new Problem(
        'bad-input',
        'An ETag is that of one record, so a bulk operation takes no precondition.',
      );
    if (action !== 'create' && action !== 'replace' && action !== 'update') {
      const force = [argumentFor(input.all, 'force')?.value, memberOf(call.body, 'force')].includes(true);
      const keys = items.map(({ key }) => key as Key);
      const controller = this.deps.controllers.ofResource(resource.name);
      return this.parts.writer.records(keys.length > 0 ? await controller.delete(call, keys, { force }) : []);
    }

    await call.db.begin();
    const steps: StepResult[] = [];
    for (const [index, { body, key }] of items.entries()) {
      const step = this.crud[action]({ request, call: { ...call, body }, input: { ...input, body, key } });
      const result: StepResult = await step.catch((error: unknown) =>
        Promise.reject(this.about(index, error) as Error),
      );
      steps.push(result);
    }
    const response = this.parts.writer.records(steps.map(({ item }) => item ?? {}));
    // The `Location` of a single new record.
    return steps.length === 1
      ? { ...response, headers: { ...response.headers, ...steps[0]?.headers } }
      : response;
  }

  private about(index: number, error: unknown): unknown {
    const { bulk, body } = this.operation;
    const member = bulk.in === 'body' && bulk.member !== undefined ? `${bulk.member}.` : '';
    return withBodyNames(error, body?.layout, `${member}${index}`);
  }
}
