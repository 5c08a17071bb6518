import { loadBlueprint } from '../../app/blueprint.js';
import { latestEdition } from '../../document/model/model.js';
import { explainCall, explanationText } from '../report/explanation.js';

interface ExplainOptions {
  role: string[];
  uid?: string;
  service: string;
  edition?: string;
  overlay?: string[];
  json?: true;
}

export async function explain(method: string, path: string, options: ExplainOptions): Promise<void> {
  const { role: roles, uid, service, edition, overlay, json } = options;
  const blueprint = await loadBlueprint({
    path: service,
    flags: { edition, overlay },
    bareEdition: () => latestEdition,
  });
  const explanation = explainCall(blueprint, { method, path, roles, uid });
  console.log(json ? JSON.stringify(explanation, undefined, 2) : explanationText(explanation));
}
