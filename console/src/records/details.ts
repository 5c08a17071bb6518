import type { RecordDetails } from '../../../src/features/records/description';
import { bodyOf, send } from '../api/client';
import type { Address, Resource } from '../model/model';

export interface Details extends RecordDetails {
  etag?: string;
}

/** One record, as its page has it. */
export interface Opened {
  resource: Resource;
  address: Address;
  details: Details;
}

export async function readDetails({ path, query }: Address): Promise<Details> {
  const response = await send(`${path}/details`, { query });
  return { ...(await bodyOf<RecordDetails>(response)), etag: response.headers.get('etag') ?? undefined };
}
