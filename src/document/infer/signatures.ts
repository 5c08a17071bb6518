import { SetupError } from '../../support/setup-error.js';
import { isAccountAction } from '../model/action.js';
import { asJson, asText } from '../model/json.js';
import { safeMethods, type Action, type Operation, type Resource } from '../model/model.js';
import { nestedFields } from '../model/relations.js';
import { signatureHeaders, type SignatureScheme } from '../model/signature.js';
import type { Endpoint } from '../read/read-endpoints.js';
import type { Inference } from './collection.js';

const keyword = 'x-crud-signature';

/** What `x-crud-signature` changes about an operation. */
export function signedBehaviour(endpoint: Endpoint, { placeOf, warn }: Inference): Partial<Operation> {
  const { method, path, extensions, open, raw } = endpoint;
  if (!extensions.signature) return {};
  const written = asJson(extensions.signature);
  const place = placeOf(raw, keyword);
  const obstacle = obstacleIn(endpoint);
  if (obstacle) {
    const problem = `${method} ${path} cannot have ${keyword}: ${obstacle}.`;
    throw new SetupError(problem, { place, fix: 'remove the keyword from this operation' });
  }
  if (raw.security === undefined)
    warn(
      `${method} ${path} is signed, and the policy holds for it too. Fix: if the sender has no account, add "security: []".`,
    );
  const scheme = written.scheme as SignatureScheme;
  const header = asText(written.header)?.toLowerCase() ?? signatureHeaders[scheme];
  return {
    signature: { scheme, header, variable: String(written.secret), place },
    // A sender may put a token of its own, or the signature itself, in `Authorization`.
    ...(open && { ignoresBadCredentials: true }),
  };
}

function obstacleIn({ method, extensions }: Endpoint): string | undefined {
  if (safeMethods.includes(method)) return `a signature covers the body, and a ${method} has none`;
  if (extensions.stream) return 'with x-crud-stream, the handler would read the body before it is checked';
  return isAccountAction(extensions.action) ? 'a built-in route does the same without one' : undefined;
}

const childWrites: readonly Action[][] = [['create'], ['update', 'replace'], ['delete']];

/** A nested write runs the operations of each child, but brings no signature for them. */
export function refuseNestedSigned(resources: readonly Resource[], operations: readonly Operation[]): void {
  for (const signed of operations) {
    const { method, path, signature, resource, action } = signed;
    const alike = signature && childWrites.find((actions) => actions.includes(action));
    if (!alike) continue;
    const isUnsignedWay = (one: Operation): boolean =>
      one.resource === resource && alike.includes(one.action) && !one.signature && !one.bulk;
    if (operations.some(isUnsignedWay)) continue;
    for (const parent of resources) {
      const list = nestedFields(parent).find(({ shows }) => shows?.relation.target === resource);
      if (!list) continue;
      throw new SetupError(
        `${method} ${path} is signed, but a request that sends ${parent.name}.${list.name} would do the same without a signature.`,
        { place: signature.place, fix: `mark ${list.name} as readOnly` },
      );
    }
  }
}
