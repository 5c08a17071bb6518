import type { Action, Field, Operation, Reference, Resource } from '../../document/model/model.js';
import { setMember, type Members } from '../../support/objects.js';
import { Problem } from '../../support/problem.js';
import type { Call } from '../core/call.js';
import type { Key } from '../core/field-codec.js';
import type { StoredItem } from '../core/row-meta.js';
import type { View } from '../core/view.js';
import { bareShapeOf } from '../read/shapes.js';
import type { ChildController, WriteDeps } from './write-deps.js';

type WriteAction = Extract<Action, 'create' | 'update' | 'delete'>;

interface Request {
  key?: Key;
  values?: Members;
  /** With it, the call reaches only the children of the parent that is being written. */
  via?: Reference;
}

/** Writes the records of one list as their own requests would: by their handler, or else their controller. */
export class ChildCalls {
  private readonly controller: ChildController;

  constructor(
    private readonly deps: WriteDeps,
    private readonly view: View,
    private readonly parent: StoredItem,
    private readonly target: Resource,
  ) {
    this.controller = deps.controllerOf(target);
  }

  async send(action: WriteAction, request: Request): Promise<unknown> {
    const { controller } = this;
    const { key, values = {} } = request;
    const own = this.operationFor(action);
    const call = this.callFor(action, request);
    // A handler in the parent's controller may well be what writes the list.
    const handler = own && this.deps.handlerOf(own);
    if (handler && !handler.isParents) {
      const needs = [action === 'delete' ? 'd' : 'u'] as const;
      const record =
        key === undefined ? undefined : await controller.$record(call, key, { needs, lock: 'change' });
      return handler.handle({ ...call, record, shape: undefined });
    }
    if (action === 'create') return controller.create(call, values);
    return action === 'update'
      ? controller.update(call, key as Key, values)
      : controller.delete(call, key as Key);
  }

  /** `undefined` if there is no such record that the caller can see. */
  async lock(key: Key): Promise<StoredItem | undefined> {
    try {
      const call = this.callFor('update', { key });
      return (await this.controller.$load(call, key, { needs: ['r', 'u'], lock: 'change' })).item;
    } catch (error) {
      if (error instanceof Problem && error.kind === 'not-found') return undefined;
      throw error;
    }
  }

  /** What the fields of the reference hold in a child of this parent. */
  parentValues({ fields, target }: Reference): Map<Field, unknown> {
    return new Map(fields.map((field, at) => [field, this.parent[target.identity[at]?.name ?? '']]));
  }

  private operationFor(action: WriteAction): Operation | undefined {
    const actions: Action[] = action === 'update' ? ['update', 'replace'] : [action];
    return actions.flatMap((one) => this.view.service.exposure.operationsOn(this.target, one))[0];
  }

  private callFor(action: WriteAction, { key, values, via }: Request): Call {
    const { target, view } = this;
    const own = this.operationFor(action);
    const inPath = own?.ancestors.find((ancestor) => ancestor.via === via)?.parameter;
    const params: Members = { ...view.call.params };
    if (own?.keyFrom?.in === 'path') setMember(params, own.keyFrom.parameter, key);
    const scope = [...(via ? this.parentValues(via) : [])].map(([field, value]) => {
      const parameter = (field === via?.fields.at(-1) && inPath) || `${target.name}.${field.name}`;
      setMember(params, parameter, value);
      return { parameter, field, isParent: true };
    });

    // Children that have no create of their own are as public as the request that makes them.
    const open = action === 'create' && view.operation?.open === true;
    const like = own ?? {
      ...(view.service.exposure.operations[0] as Operation),
      action,
      open,
      body: undefined,
    };
    const path = `${action} by ${via?.fields.map(({ name }) => name).join()}`;
    const operation = { ...like, resource: target, path, ancestors: [], scope };
    const wrapper = own?.body?.wrapper;
    const body = wrapper === undefined ? values : { [wrapper]: values };
    const shape = this.controller.$overrides(action) ? undefined : bareShapeOf(target);
    return { ...view.call, operation, params, query: {}, body, record: undefined, shape };
  }
}
