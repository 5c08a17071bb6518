/** What a request offers as proof of who makes it. */
export interface Credentials {
  /** The header that it came in: `Authorization`, or one that carries an API key. */
  kind: 'authorization' | 'apikey';
  /** The header's whole value. */
  value: string;
}
