import { BasicCRUD } from 'crudwright';
import type { Customer, CustomerChanges, CustomerHandlers, NewCustomer } from '../generated/types.js';

export class CustomerController
  extends BasicCRUD<Customer, NewCustomer, CustomerChanges>
  implements CustomerHandlers {}
