import { Problem } from '../support/problem.js';

/** Smaller bodies and replies are not counted: they cost little more than their connection does. */
export const smallBytes = 65_536;

/** Counts the bytes buffered for slow clients. One client can use at most a quarter of the budget. */
export class BufferBudget {
  private total = 0;
  private readonly byClient = new Map<string, number>();

  constructor(private readonly bytesMax: number) {}

  /** A 503 if the budget, or this client's share of it, is used up. */
  refusal(client: string): Problem | undefined {
    if (this.total < this.bytesMax && (this.byClient.get(client) ?? 0) < this.bytesMax / 4) return undefined;
    return overloaded('Too many large bodies and replies are in transit (buffered_bytes_max).');
  }

  /** A negative number releases bytes. */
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
