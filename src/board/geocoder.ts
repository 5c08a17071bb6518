import type { Toolkit } from 'crudwright';
import { LRUCache } from 'lru-cache';

export interface Position {
  geo: [latitude: number, longitude: number];
  attribution?: string;
}

const day = 86_400_000;
/** A little over the second that Nominatim's usage policy asks for, since requests do not arrive evenly. */
const spacing = 1100;
const longestWait = 2500;
const longestRequest = 2500;

/**
 * Looks addresses up at a server with Nominatim's search API. As its usage policy demands, all instances together
 * send at most one request a second, name the application, and keep what they have learnt.
 */
export class Geocoder {
  /** An address that has no position is kept too. Simultaneous searches for one address share a request. */
  private readonly cache = new LRUCache<string, { position?: Position }, string>({
    max: 10_000,
    ttl: 30 * day,
    fetchMethod: async (_key, _stale, { context }) => ({ position: await this.search(context) }),
  });

  constructor(private readonly service: Toolkit) {}

  /** Never throws: a record is worth more than its position. */
  async find(address: string): Promise<Position | undefined> {
    if (!this.service.settings.geocoder_url || !address) return undefined;
    try {
      return (await this.cache.fetch(address.toLowerCase(), { context: address }))?.position;
    } catch (error) {
      // The message may quote the URL, which holds someone's address and perhaps a key.
      const reason = error instanceof GeocoderError ? error.message : (error as Error).name;
      this.service.log.warn({ reason }, 'An address could not be geocoded');
      return undefined;
    }
  }

  private async search(address: string): Promise<Position | undefined> {
    const { mutex, name, url: ownUrl, settings } = this.service;
    const url = new URL(settings.geocoder_url ?? '');
    url.pathname = url.pathname.replace(/(\/search(\.php)?)?\/?$/, '/search');
    for (const [parameter, value] of Object.entries({ q: address, format: 'jsonv2', limit: '1' })) {
      url.searchParams.set(parameter, value);
    }
    // Never released: the next request starts when the lock expires.
    await mutex.acquire('geocoder', { ttl: spacing, maxwait: longestWait });
    const response = await fetch(url, {
      headers: { 'user-agent': `crudwright-${name} (${ownUrl})`, accept: 'application/json' },
      signal: AbortSignal.timeout(longestRequest),
    });
    const text = await response.text();
    if (!response.ok) throw new GeocoderError(`the server answered ${response.status}`);
    return readPosition(JSON.parse(text));
  }
}

class GeocoderError extends Error {}

function readPosition(places: unknown): Position | undefined {
  if (!Array.isArray(places)) throw new GeocoderError('the reply is not a list of places');
  if (places.length === 0) return undefined;
  const { lat, lon, licence } = (places[0] ?? {}) as Record<string, unknown>;
  const [latitude = NaN, longitude = NaN] = [lat, lon].map((degrees) => parseFloat(String(degrees)));
  if (!(Math.abs(latitude) <= 90 && Math.abs(longitude) <= 180)) {
    throw new GeocoderError('the place has no valid coordinates');
  }
  const attribution =
    typeof licence === 'string' ? licence.replace(/\p{Cc}/gu, ' ').slice(0, 256) : undefined;
  return { geo: [latitude, longitude], attribution };
}
