import assert from 'node:assert/strict';
import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { cliFile, run, scratchFolder, serve, writeFiles } from '../../support/cli.js';
import { blocksOf } from '../../support/markdown.js';
import { freePort } from '../../support/servers.js';

const startsService = /(npm start|crudwright serve .*)\n$/;

/**
 * Does what a page's blocks say, as a reader with two terminals would, in an empty folder. A block that starts with a
 * file's name is saved, a `diff` is applied, `sh` is run, and `text` has to be in the output before it. Gives the number
 * of outputs that it compared.
 */
export async function followPage(page, { files, skip, replace = [] }) {
  const port = await freePort();
  const terminal = new Terminal(port, files);
  let [server, printed, compared] = [undefined, '', 0];
  try {
    for (const block of blocksOf(page).filter(({ code }) => !skip?.test(code))) {
      const code = [[':8080', `:${port}`], ...replace].reduce(
        (text, [from, to]) => text.split(from).join(to),
        block.code,
      );
      const [, file, content] = /^(?:#|\/\/) (\S+)\n([^]*)/.exec(code) ?? [];
      if (block.language === 'text') {
        assert.ok(printed.includes(code.trim()), `${page}:${block.line} is not in:\n${printed}`);
        compared++;
      } else if (block.language === 'diff') {
        await server?.stop();
        writeFiles(terminal.folder, {
          [file]: patched(readFileSync(join(terminal.folder, file), 'utf8'), content),
        });
      } else if (file) {
        writeFiles(terminal.folder, { [file]: content });
      } else if (startsService.test(code)) {
        server = await terminal.serve(code);
      } else if (block.language === 'sh') {
        printed = await terminal.run(code);
      }
    }
  } finally {
    await server?.stop();
  }
  return compared;
}

function patched(text, diff) {
  const side = (other) => diff.replace(new RegExp(`^\\${other}.*\n`, 'gm'), '').replace(/^./gm, '');
  assert.ok(text.includes(side('+')), `The diff does not apply:\n${diff}`);
  return text.replace(side('+'), side('-'));
}

/** One shell after another, each with the folder, variables and functions that the last one left. */
class Terminal {
  #tools = scratchFolder({ state: '' });

  constructor(port, files) {
    this.folder = scratchFolder(files);
    symlinkSync(cliFile, join(this.#tools, 'crudwright'));
    this.env = {
      PATH: `${this.#tools}:${process.env.PATH}`,
      APP_PORT: String(port),
      npm_config_prefer_offline: 'true',
    };
  }

  async run(code) {
    const save = `{ declare -f; declare -p _known $(compgen -v | grep -vxFf <(echo "$_known") | grep -v ^BASH); } > ${this.#tools}/state`;
    const { status, stdout, stderr } = await run(
      'bash',
      this.#script(`${code}\n${save}\necho\npwd`),
      this.#options,
    );
    assert.equal(status, 0, `${code}\n${stdout}${stderr}`);
    this.folder = stdout.slice(stdout.lastIndexOf('\n', stdout.length - 2) + 1).trim();
    return stdout;
  }

  serve(code) {
    return serve('bash', this.#script(code), { ...this.#options, detached: true });
  }

  #script(code) {
    return [
      '-eo',
      'pipefail',
      '-c',
      `_known=$(compgen -v; echo PIPESTATUS)\n. ${this.#tools}/state\n${code}`,
    ];
  }

  get #options() {
    return { cwd: this.folder, env: this.env };
  }
}
