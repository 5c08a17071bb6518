/** A grant of the caller's. The console imports this type, so it imports nothing. */
export interface Usage {
  name: string;
  allowed: number;
  used?: number;
  renews?: string;
}
