import { needsHandler } from '../../document/model/action.js';
import type { ControllerPlan, MethodPlan } from './code-plan.js';
import { block, Code, commentText, docComment, literal, memberName, quoted } from './source-text.js';
import { baseClassOf, routesOf } from './types-file.js';

/** The initial content of a file in src/controllers. It is never regenerated. */
export function controllerFile(controller: ControllerPlan): string {
  const { className, handlersType, record, methods } = controller;
  const types = [handlersType, ...(record ? [record.itemType, record.newType, record.changesType] : [])];
  const stubs = methods
    .filter(({ operations }) => operations.every(({ action }) => action === 'custom'))
    .map(handlerStub);
  const comment = record && 'Override `create`, `get`, `update`, `delete` or `find`, and call `super`.';
  const heading = `export class ${className} extends ${baseClassOf(controller)} implements ${handlersType}`;
  return [
    `import { ${record ? 'BasicCRUD' : 'Controller'} } from 'crudwright';`,
    `import type { ${types.sort().join(', ')} } from '../generated/types.js';`,
    '',
    `${docComment(comment)}${heading} ${block(stubs.length > 0 ? [stubs.join('\n\n')] : [])}`,
    '',
  ].join('\n');
}

function handlerStub(method: MethodPlan): string {
  const { name, callType, resultType } = method;
  const signature = `async ${memberName(name)}(call: ${callType}): Promise<${resultType}>`;
  const use = method.operations.every(needsHandler)
    ? 'answers 501 until this class has'
    : method.operations.some(({ file }) => file)
      ? "is served from the record's files. To do something else, add"
      : 'is a transition. To do more before it moves the record, add';
  const lines = [`${routesOf(method)} ${use}:`, signature];
  return lines.map((line) => `// ${commentText(line)}`).join('\n');
}

/** src/generated/controllers.ts: the classes in src/controllers, by the names that the document gives them. */
export function controllersFile(controllers: readonly ControllerPlan[]): string {
  const imports = controllers.map(
    ({ className, fileName }) => `import { ${className} } from ${quoted(`../controllers/${fileName}.js`)};\n`,
  );
  const classes = Object.fromEntries(controllers.map(({ name, className }) => [name, new Code(className)]));
  const overloads = controllers
    .filter(({ record }) => record)
    .map(({ name, className }) => `controller(name: ${quoted(name)}): ${className};`);
  const ids = controllers.flatMap(({ methods }) =>
    methods.flatMap(({ operations }) => operations.flatMap(({ id, transition }) => (transition ? id : []))),
  );
  const transitions = [...new Set(ids)].map((id) => `${memberName(id)}: true;`);
  const typedByName = `declare module 'crudwright' ${block([`interface Toolkit ${block(overloads)}`, ...(ids.length > 0 ? [`interface Transitions ${block(transitions)}`] : [])])}`;
  return [
    `${imports.join('')}\nexport const controllers = ${literal(classes)};`,
    ...(overloads.length > 0 ? [typedByName] : []),
  ].join('\n\n');
}
