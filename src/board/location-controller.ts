import { BasicCRUD, type Call, type Key } from 'crudwright';
import { Geocoder, type Position } from './geocoder.js';

const addressFields = ['address', 'city', 'state', 'postalcode', 'country'] as const;

interface Location extends Partial<Record<(typeof addressFields)[number], string>> {
  id: string;
  rbac: string;
  geo: Position['geo'] | null;
  geo_attribution: string | null;
}

type Placed = Pick<Location, 'geo' | 'geo_attribution'>;

export class LocationController extends BasicCRUD<Location> {
  private readonly geocoder = new Geocoder(this.service);

  override async create(call: Call, values: Partial<Location>): Promise<Location> {
    return super.create(call, values.geo ? values : { ...values, ...(await this.place(values)) });
  }

  override async update(call: Call, key: Key, changes: Partial<Location>): Promise<Location> {
    const before = await this.get(call, key);
    const after = { ...before, ...changes };
    if (String(after.geo) !== String(before.geo) && after.geo) {
      return super.update(call, key, { ...changes, geo_attribution: null });
    }
    const hasMoved = addressFields.some((field) => after[field] !== before[field]);
    const needsLookup = (hasMoved || changes.geo === null) && before.rbac.includes('u');
    return super.update(call, key, needsLookup ? { ...changes, ...(await this.place(after)) } : changes);
  }

  /** No position is better than that of the address before. */
  private async place(location: Partial<Location>): Promise<Placed> {
    const found = await this.geocoder.find(
      addressFields.flatMap((field) => location[field]?.trim() || []).join(', '),
    );
    return { geo: found?.geo ?? null, geo_attribution: found?.attribution ?? null };
  }
}
