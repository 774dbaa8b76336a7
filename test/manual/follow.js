/**
 * Follows a page of the manual as its reader would, in an empty folder.
 *
 * - A `sh` block must succeed. In a `console` block, each `$ command` must print the lines below it, where `…`
 *   stands for any text within a line.
 * - A `sh` block that begins with `# Terminal 2` starts a server, and the words "Ctrl-C in terminal 2" stop it.
 * - A `js` block that begins with `// name.mjs` is saved under that name.
 * - `<!-- not run: why -->` passes over the next block.
 *
 * The page's ports are exchanged for free ones, so a command that relies on the default ports gets a config.
 */
import { spawn } from 'node:child_process';
import { chmodSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { reservePorts } from '../support/ports.js';
import { MAIN, Program } from '../support/program.js';
import { scratch } from '../support/scratch.js';
import { until } from '../support/until.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

const STEP = /(<!-- not run: .*-->\s+)?^```(\w*)\n([^]*?)^```$|Ctrl-C\s+in\s+terminal\s+(\d)/gm;
const PORTS = ['7401', '7402', '7403', '7404', '7405', '8080', '8081'];
const NEEDS_NO_CONFIG = ['demo', 'keys', 'restore', '--config'];
const END = 'the command ended with status ';

export async function follow(t, page) {
  const { ports, release } = await reservePorts(PORTS.length);
  t.teardown(release);
  const withFreePorts = (text) =>
    text.replace(/\b\d{4}\b/g, (number) => ports[PORTS.indexOf(number)] ?? number);
  const desk = new Desk(t, [...'ABCDE'].map((branch, at) => `${branch} 127.0.0.1 ${ports[at]}\n`).join(''));
  const steps = withFreePorts(readFileSync(join(ROOT, page), 'utf8')).matchAll(STEP);

  for (const [, skipped, language, block, stopped] of steps) {
    if (skipped) continue;
    const [, terminal, server] = /^# Terminal (\d)\nbranchline ([^]*)/.exec(block) ?? [];
    if (stopped) t.is(await desk.stop(stopped), 0);
    else if (terminal) await desk.start(terminal, server);
    else if (language === 'js') desk.write(/^\/\/ (\S+)\n/.exec(block)[1], block);
    else if (language === 'sh') t.like(await desk.run(`set -e\n${block}set +e`), { status: 0 }, block);
    else if (language === 'console')
      for (const one of block.split(/^\$ /m).slice(1)) await check(t, desk, one);
    else t.fail(`${page} has a block that is neither run nor marked:\n${block}`);
  }
}

async function check(t, desk, example) {
  const [, command, shown] = /^(.*<<'EOF'\n[^]*?\nEOF\n|(?:.*\\\n)*.*\n)([^]*)/.exec(example);
  const tidy = (text) => text.trim().replace(/ +/g, ' ');
  const escaped = tidy(shown).replace(/[$()*+.?[\\\]^{|}]/g, '\\$&');
  const expected = new RegExp(`^${escaped.replaceAll('…', '.*')}$`);
  const print = async () => tidy((await desk.run(command)).output);
  // A reader gives the servers the moment that they need to find each other.
  if (command.startsWith('branchline status'))
    await until(async () => expected.test(await print())).catch(() => undefined);
  t.regex(await print(), expected, command);
}

/** The reader's folder, shell and other terminals. */
class Desk {
  #t;
  #folder;
  #config;
  #shell;
  #lines;
  #terminals = new Map();

  constructor(t, defaultConfig) {
    const tools = scratch(t);
    const { folder, write } = scratch(t);
    this.#t = t;
    this.#folder = folder;
    this.write = write;
    this.#config = tools.write('config.txt', defaultConfig);
    const command = `#!/bin/bash
      [[ " $* " =~ \\ (${NEEDS_NO_CONFIG.join('|')})\\  ]] || set -- "$@" --config '${this.#config}'
      exec node '${MAIN}' "$@"`;
    chmodSync(tools.write('branchline', command), 0o755);
    mkdirSync(join(folder, 'node_modules'));
    symlinkSync(ROOT, join(folder, 'node_modules/branchline'));

    // With no other variables, no proxy or secret of this machine applies.
    const PATH = [tools.folder, dirname(process.execPath), process.env.PATH].join(delimiter);
    this.#shell = spawn('bash', ['-o', 'pipefail'], { cwd: folder, env: { PATH } });
    this.#lines = createInterface(this.#shell.stdout)[Symbol.asyncIterator]();
    t.teardown(() => this.#shell.kill());
  }

  async run(command) {
    this.#shell.stdin.write(`{ ${command}\n} </dev/null 2>&1; printf '\\n${END}%s\\n' $?\n`);
    let output = '';
    for (;;) {
      const { value: line, done } = await this.#lines.next();
      if (done) throw new Error(`This failed:\n${command}\n${output}`);
      if (line.startsWith(END)) return { output, status: Number(line.slice(END.length)) };
      output += `${line}\n`;
    }
  }

  async start(terminal, line) {
    if (this.#terminals.has(terminal)) throw new Error(`terminal ${terminal} is still in use`);
    const words = line.match(/[^\s\\]+/g);
    if (!words.some((word) => NEEDS_NO_CONFIG.includes(word))) words.push('--config', this.#config);
    const server = new Program(words, { cwd: this.#folder });
    this.#terminals.set(terminal, server);
    this.#t.teardown(() => server.kill());
    await server.waitForLog(words[0].startsWith('--') ? /"msg":"ready/ : /http:\/\//);
  }

  async stop(terminal) {
    const { code } = await this.#terminals.get(terminal).kill('SIGINT');
    this.#terminals.delete(terminal);
    return code;
  }
}
