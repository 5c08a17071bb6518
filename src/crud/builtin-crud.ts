import type { Members } from '../support/objects.js';
import { BasicCRUD, type Engine } from './basic-crud.js';

/** The controller of a built-in resource. It is handed what it needs, and not the whole toolkit. */
export class BuiltinCRUD<Item extends object = Members, Deps = unknown> extends BasicCRUD<
  Item,
  Partial<Item>,
  Partial<Item>,
  Engine & Deps
> {}
