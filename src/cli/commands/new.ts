import type { Command } from 'commander';
import { counted, printable, shellWord } from '../report/text.js';

export function registerNew(program: Command): void {
  program
    .command('new')
    .summary('scaffold a service')
    .description(
      'Scaffolds a service with typed controllers, a policy, a first migration and tests. Never overwrites a file.',
    )
    .argument('<dir>', 'a folder that is new or empty')
    .option('--openapi <file>', 'the document to start from (default: a small sample)')
    .option('--allow-remote-refs', 'follow a $ref to a URL')
    .action(async (dir: string, options: { openapi?: string; allowRemoteRefs?: true }) => {
      const { scaffold } = await import('../scaffold/scaffold.js');
      const { title, resources, operations } = await scaffold(dir, options);
      const custom = operations.filter(({ action }) => action === 'custom').length;
      const size = `${counted(resources.length, 'resource')} and ${counted(operations.length, 'operation')}`;
      const steps = [`cd ${shellWord(dir)}`, 'npm install', 'npm test', 'npm start'];
      const lines = [
        `Created ${dir} from ${printable(title)}: ${size}.`,
        ...(custom > 0
          ? [
              `The files in src/controllers name the methods to write for ${counted(custom, 'custom operation')}.`,
            ]
          : []),
        '',
        ...steps.map((step) => `  ${step}`),
      ];
      console.log(lines.join('\n'));
    });
}
