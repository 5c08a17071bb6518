import { BasicCRUD } from 'crudwright';
import type { NewOrg, Org, OrgChanges, OrgHandlers } from '../generated/types.js';

export class OrgController extends BasicCRUD<Org, NewOrg, OrgChanges> implements OrgHandlers {}
