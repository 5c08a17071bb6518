import { needsHandler } from '../../document/model/action.js';
import { counted, print, printable, shellWord, warnOf } from '../report/text.js';
import { scaffold, type ScaffoldOptions } from '../scaffold/scaffold.js';

export async function newService(dir: string, options: ScaffoldOptions): Promise<void> {
  const { title, resources, operations, warnings } = await scaffold(dir, options);
  warnOf(warnings);
  const custom = operations.filter(needsHandler).length;
  const size = `${counted(resources.length, 'resource')} and ${counted(operations.length, 'operation')}`;
  print(`Created ${dir} from ${printable(title)}: ${size}.`);
  const bound = operations.filter(({ account }) => account).length;
  if (bound > 0) print(`The built-in accounts serve ${counted(bound, 'operation')}, with no code of yours.`);
  if (custom > 0) {
    print(
      `The files in src/controllers name the methods to write for ${counted(custom, 'custom operation')}.`,
    );
  }
  const steps = [`cd ${shellWord(dir)}`, 'npm install', 'npm test', 'npm start'];
  print('', ...steps.map((step) => `  ${step}`));
}
