import { Problem } from '../support/problem.js';

/** Smaller bodies and replies are not counted: they cost little more than their connection does. */
export const smallBytes = 65_536;

/** Counts the bytes that slow clients make the service hold. No one client can take more than a quarter of the room. */
export class BufferBudget {
  private total = 0;
  private readonly byClient = new Map<string, number>();

  constructor(private readonly bytesMax: number) {}

  /** The refusal for a client who may not make it hold more. */
  refusal(client: string): Problem | undefined {
    if (this.total < this.bytesMax && (this.byClient.get(client) ?? 0) < this.bytesMax / 4) return undefined;
    return overloaded('Too many large bodies and replies are in transit (buffered_bytes_max).');
  }

  /** Negative bytes give the room back. */
  add(client: string, bytes: number): void {
    const held = (this.byClient.get(client) ?? 0) + bytes;
    this.total += bytes;
    if (held > 0) this.byClient.set(client, held);
    else this.byClient.delete(client);
  }
}

export function overloaded(reason: string): Problem {
  return new Problem('overloaded', `${reason} Try again shortly.`, { headers: { 'retry-after': '1' } });
}
