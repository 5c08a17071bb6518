import type { Json } from '../model/json.js';
import { keywordPrefix } from '../load/check-keywords.js';

/** An object's `x-crud-*` keywords, without that prefix. Their values were checked when it was loaded. */
export function readExtensions(raw: Json): Json {
  return Object.fromEntries(
    Object.entries(raw)
      .filter(([keyword]) => keyword.startsWith(keywordPrefix))
      .map(([keyword, value]) => [keyword.slice(keywordPrefix.length), value]),
  );
}
