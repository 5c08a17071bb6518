import type { Operation } from '../../document/model/model.js';
import { isObject, memberOf, type Members } from '../../support/objects.js';
import { Problem } from '../../support/problem.js';
import { dropReadOnly, UndeclaredFields } from './read-only.js';
import type { Validator } from './validator.js';

/** Checks the parsed bodies of one operation. */
export class BodyChecker {
  private readonly undeclared?: UndeclaredFields;

  constructor(
    private readonly operation: Operation,
    readonly validator: Validator,
  ) {
    if (operation.action !== 'custom') this.undeclared = new UndeclaredFields(operation);
  }

  /** The part of a body that is the record, if it is an object. */
  recordIn(body: unknown): Members | undefined {
    const wrapper = this.operation.body?.wrapper;
    const record = wrapper !== undefined && isObject(body) ? memberOf(body, wrapper) : body;
    return isObject(record) ? record : undefined;
  }

  /** Validates the body, after taking its read-only members out. */
  check(body: unknown): void {
    const { body: declared, action } = this.operation;
    if (body === undefined && declared?.required) throw Problem.field('body', 'is required');
    const isWrite = action === 'create' || action === 'replace' || action === 'update';
    if (!declared?.schema || (body === undefined && !isWrite)) return;

    // A record without a body has no values, which will do only if it needs none.
    const checked = body ?? (body === undefined ? this.emptyBody() : null);
    const record = isWrite ? this.recordIn(checked) : undefined;
    if (record) this.undeclared?.check(record);
    dropReadOnly(declared.schema, checked, {
      isRecord: (value) => value === record,
      stepsMax: this.validator.stepsMax,
    });
    this.validator.require(declared.schema, checked, { whole: 'body' });
    if (isWrite && !record) throw Problem.field(declared.wrapper ?? 'body', 'must be an object');
  }

  /** The body that holds this record. */
  bodyWith(record: Members): Members {
    const wrapper = this.operation.body?.wrapper;
    return wrapper === undefined ? record : { [wrapper]: record };
  }

  private emptyBody(): Members {
    if (this.operation.action === 'replace') throw Problem.field('body', 'is required');
    return this.bodyWith({});
  }
}
