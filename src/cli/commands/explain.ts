import type { Command } from 'commander';

interface ExplainOptions {
  role: string[];
  uid?: string;
  service: string;
  json?: true;
}

export function registerExplain(program: Command): void {
  program
    .command('explain')
    .summary('show the rules that decide a call, and their SQL')
    .description(
      'Prints the rules that decide a call, and the SQL condition that they become. Opens no database.',
    )
    .argument('<method>', 'GET, POST, PUT, PATCH or DELETE')
    .argument('<path>', 'such as /api/v1/list, /list/{id} or /list/x-123')
    .requiredOption(
      '--role <role>',
      "the caller's role, or anonymous; repeat it or join several with commas",
      (roles: string, earlier: string[] = []) => [...earlier, ...roles.split(/[,:]/)],
    )
    .option('--uid <uid>', "the caller's person id (default: a placeholder)")
    .option('--service <path>', 'an OpenAPI file or a service folder', '.')
    .option('--json', 'print JSON')
    .action(async (method: string, path: string, { role, uid, service, json }: ExplainOptions) => {
      const { loadBlueprint } = await import('../../app/blueprint.js');
      const { explainCall, explanationText } = await import('../report/explanation.js');
      const explanation = explainCall(await loadBlueprint({ path: service }), {
        method,
        path,
        roles: role,
        uid,
      });
      console.log(json ? JSON.stringify(explanation, undefined, 2) : explanationText(explanation));
    });
}
