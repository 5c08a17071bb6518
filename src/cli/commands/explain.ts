import { loadBlueprint } from '../../app/blueprint.js';
import { explainCall, explanationText } from '../report/explanation.js';

interface ExplainOptions {
  role: string[];
  uid?: string;
  service: string;
  json?: true;
}

export async function explain(method: string, path: string, options: ExplainOptions): Promise<void> {
  const { role: roles, uid, service, json } = options;
  const explanation = explainCall(await loadBlueprint({ path: service }), { method, path, roles, uid });
  console.log(json ? JSON.stringify(explanation, undefined, 2) : explanationText(explanation));
}
