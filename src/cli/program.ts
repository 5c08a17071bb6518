import { Command, Option } from 'commander';
import { ownManifest } from './common/own-manifest.js';

type Action<Args extends unknown[]> = (...args: Args) => Promise<void>;

/** An action whose module is loaded when it runs, so that no command waits for the libraries of another. */
function lazy<Args extends unknown[]>(load: () => Promise<Action<Args>>): Action<Args> {
  return async (...args) => (await load())(...args);
}

const { version, description } = ownManifest();

const edition = new Option(
  '--edition <n>',
  'which defaults and inference rules apply: 1 or 2 (default: 1 in a service folder or on its old data, else 2)',
);

const overlay = new Option(
  '--overlay <file>',
  'an OpenAPI Overlay to apply to the document (repeatable; default: overlay.yaml beside it)',
).argParser<string[]>((file, earlier = []) => [...earlier, file]);

/** Every command, with its arguments, options and help text. */
export const program = new Command('crudwright')
  .description(description)
  .version(version)
  .showHelpAfterError('  fix: add --help to see what the command takes');

program
  .command('serve')
  .summary('serve an OpenAPI file or a service folder')
  .description(
    'Serves an OpenAPI file as it stands, or a service folder. Reads the rbac.yaml and service_config.yaml beside the file or in the folder.',
  )
  .argument('[path]', 'an OpenAPI file or a service folder', '.')
  .option('--port <n>', 'the port to listen on; 0 takes a free one (default: 8080)')
  .option('--host <address>', 'the address to listen on (default: 127.0.0.1)')
  .option('--data-dir <dir>', 'where the embedded database and generated secrets live (default: .crudwright)')
  .option(
    '--base-path <path>',
    "where to mount the document's routes (default: the path of its first server)",
  )
  .addOption(edition)
  .addOption(overlay)
  .option('--allow-remote-refs', 'follow a $ref to a URL')
  .option('--mock', "answer custom operations that have no handler from the document's examples")
  .option('--watch', 'restart whenever the document, overlay, policy, settings or code change')
  .option(
    '--generate',
    'in a service folder, first update generated code and write a migration if one is due',
  )
  .action(lazy(async () => (await import('./commands/serve.js')).serve));

program
  .command('new')
  .summary('scaffold a service')
  .description(
    'Scaffolds a service with typed controllers, a policy, a first migration and tests. Never overwrites a file.',
  )
  .argument('<dir>', 'a folder that is new or empty')
  .option('--openapi <file>', 'the document to start from (default: a small sample)')
  .addOption(overlay)
  .option('--allow-remote-refs', 'follow a $ref to a URL')
  .action(lazy(async () => (await import('./commands/new.js')).newService));

program
  .command('inspect')
  .summary('show what is inferred from a document')
  .description(
    'Shows the tables and routes that a document becomes, who may call them, and what needs a handler. Needs no database.',
  )
  .argument('[path]', 'an OpenAPI file or a service folder', '.')
  .option('--json', 'print JSON')
  .addOption(
    new Option('--suggest', 'print an overlay to start from, with keywords in comments').conflicts([
      'json',
      'why',
    ]),
  )
  .option('--why', 'name the inference rule behind each decision')
  .option('--base-path <path>', "where to mount the document's routes")
  .addOption(edition)
  .addOption(overlay)
  .option('--allow-remote-refs', 'follow a $ref to a URL')
  .action(lazy(async () => (await import('./commands/inspect.js')).inspect));

program
  .command('generate')
  .summary("bring a service's generated code up to date with its document")
  .description(
    'Rewrites the types and entities in src/generated, and adds a controller and a policy for each new resource. Your own code stays as it is.',
  )
  .argument('[path]', 'a service folder', '.')
  .addOption(overlay)
  .action(lazy(async () => (await import('./generate/update-service.js')).updateCode));

const migrate = program.command('migrate').description('write, apply and list changes to the tables');
const onDatabase = (name: string, description: string): Command =>
  migrate
    .command(name)
    .description(description)
    .argument('[path]', 'a service folder or an OpenAPI file', '.')
    .option('--data-dir <dir>', 'the folder of the embedded database')
    .addOption(edition)
    .addOption(overlay);
const drop = new Option(
  '--drop <name>',
  'delete the data of a removed resource or resource.field (repeatable)',
).argParser<string[]>((names, earlier = []) => [...earlier, ...names.split(',')]);

migrate
  .command('generate')
  .description("write a migration with the document's changes; needs no database")
  .argument('<name>', 'what the change is about, such as add-pet-age')
  .argument('[path]', 'a service folder', '.')
  .addOption(drop)
  .addOption(overlay)
  .action(lazy(async () => (await import('./commands/migrate.js')).generate));
onDatabase('run', 'apply what is pending, as every start does')
  .addOption(drop)
  .action(lazy(async () => (await import('./commands/migrate.js')).run));
onDatabase('status', 'list the migrations, and the changes that have none yet').action(
  lazy(async () => (await import('./commands/migrate.js')).status),
);
onDatabase('copy', 'copy the embedded database into the empty PostgreSQL database in DB_URL').action(
  lazy(async () => (await import('./commands/migrate.js')).copy),
);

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
  .addOption(edition)
  .addOption(overlay)
  .option('--json', 'print JSON')
  .action(lazy(async () => (await import('./commands/explain.js')).explain));

const onJobs = (parent: Command, name: string): Command =>
  parent
    .command(name)
    .option('--service <path>', 'a service folder or an OpenAPI file', '.')
    .option('--data-dir <dir>', 'as it was given to serve')
    .addOption(edition)
    .addOption(overlay);

onJobs(program, 'run')
  .summary('run one job now')
  .description(
    'Runs a job once, without retries, and fails if the job does. A service that is running on the embedded database runs it itself.',
  )
  .argument('<job>', 'the name that the job was defined with')
  .argument('[data]', 'its data, as JSON')
  .action(lazy(async () => (await import('./commands/run.js')).run));

const jobs = program.command('jobs').description('list and retry failed jobs and messages');
onJobs(jobs, 'failed')
  .description('list the 100 newest that have used up their retries')
  .option('--json', 'print JSON')
  .action(lazy(async () => (await import('./commands/run.js')).failed));
onJobs(jobs, 'retry')
  .description('give failed jobs one more attempt')
  .argument('<id-or-name>', 'the id of one, or a name for all that have it')
  .action(lazy(async () => (await import('./commands/run.js')).retry));

const onStores = (parent: Command, name: string): Command =>
  parent
    .command(name)
    .option('--service <path>', 'the OpenAPI file or service folder (default: the current folder)')
    .option('--data-dir <dir>', 'as it was given to serve');

const files = program.command('files').description('copy and clean up the bytes of files');
onStores(files, 'copy')
  .summary('copy all files to another store, and verify them')
  .description(
    'Copies the bytes of every file to another store, and checks each against its SHA-256. It removes nothing, and can be repeated. A service on the embedded database must be stopped first.',
  )
  .argument('<url>', 'the new store, written as file_store_url is')
  .option('--from <url>', "the old store (default: the service's)")
  .action(lazy(async () => (await import('./commands/files.js')).copy));
onStores(files, 'sweep')
  .description('remove the bytes that are a day old and have no record, as a running service does daily')
  .action(lazy(async () => (await import('./commands/files.js')).sweep));

const admin = program.command('admin').description('manage accounts from the command line');
const onAccounts = (name: string): Command => onStores(admin, name);

onAccounts('reset-password')
  .summary('set a new password for an account')
  .description(
    "Sets a new random password and prints it, lifts the account's lockout and ends its sessions. A service on the embedded database must be stopped first.",
  )
  .argument('[name]', 'the name of the account', 'admin')
  .option('--password-stdin', 'read the new password from standard input')
  .option('--reset-totp', 'also turn off the second factor, for a lost device')
  .action(lazy(async () => (await import('./commands/admin.js')).resetPassword));

onAccounts('revoke')
  .description("end all of an account's sessions, and remove its API keys")
  .argument('<name>', 'the name of the account')
  .action(lazy(async () => (await import('./commands/admin.js')).revoke));

onAccounts('unlink')
  .description("remove an account's links to login providers and the LDAP directory")
  .argument('<name>', 'the name of the account')
  .action(lazy(async () => (await import('./commands/admin.js')).unlink));

program
  .command('limiter')
  .summary("answer a proxy's forward-auth requests from rate_limits")
  .description(
    'Runs only the rate limiter, with no database. A proxy asks it about each request, and gets 200 or the refusal.',
  )
  .argument('[path]', 'the folder that holds service_config.yaml', '.')
  .option('--port <n>', 'the port to listen on; 0 takes a free one (default: 8080)')
  .option('--host <address>', 'the address to listen on (default: 127.0.0.1)')
  .option(
    '--refusal-status <n>',
    'refuse with this status, and the true one in X-RateLimit-Status; nginx needs 403',
  )
  .option('--match <request>', 'only print the rules that apply to a request, such as "GET /pets"')
  .action(lazy(async () => (await import('./sidecar/run-sidecar.js')).runSidecar));
