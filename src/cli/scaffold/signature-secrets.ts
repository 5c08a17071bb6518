import type { ServiceModel } from '../../document/model/model.js';

/** Base64, so that it suits every scheme. */
const testSecret = `whsec_${Buffer.from('only for the tests').toString('base64')}`;

function variablesOf({ operations }: ServiceModel): string[] {
  return [...new Set(operations.flatMap(({ signature }) => signature?.variable ?? []))];
}

/** The lines of compose.yaml that hand the secrets of signed operations on to the container. */
export function composeSecrets(model: ServiceModel): string {
  return variablesOf(model)
    .map((name) => `\n      ${name}: \${${name}:?add the sender's secret to .env}`)
    .join('');
}

/** The argument of `startService`, without which a service with signed operations would not start. */
export function testOptions(model: ServiceModel): string {
  const entries = variablesOf(model).map((name) => `${name}: '${testSecret}'`);
  return entries.length > 0 ? `{ env: { ${entries.join(', ')} } }` : '';
}
