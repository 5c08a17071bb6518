import type { Command } from 'commander';

export function registerGenerate(program: Command): void {
  program
    .command('generate')
    .summary("bring a service's generated code up to date with its document")
    .description(
      'Rewrites the types and entities in src/generated, and adds a controller and a policy for each new resource. Your own code stays as it is.',
    )
    .argument('[path]', 'a service folder', '.')
    .action(async (path: string) => {
      const { updateCode } = await import('../generate/update-service.js');
      console.log(
        (await updateCode({ path }))
          ? 'If resources or fields have changed, the tables follow with: crudwright migrate generate NAME'
          : 'The generated code is up to date.',
      );
    });
}
