// V8 spends seconds on compiling the embedded database, in every process that opens it. So a run of the tests
// compiles it once and loads that code. V8 has no public call for this: where its own fail, it compiles as usual.
const { spawnSync } = require('node:child_process');
const { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } = require('node:fs');
const { dirname, join } = require('node:path');
const { cachedDataVersionTag, setFlagsFromString } = require('node:v8');
const { Script } = require('node:vm');

const sourceFile = () => join(dirname(require.resolve('@electric-sql/pglite')), 'pglite.wasm');

function callV8(name, ...args) {
  setFlagsFromString('--allow-natives-syntax');
  const call = new Function('a', 'b', `return %${name}(${['a', 'b'].slice(0, args.length)})`);
  setFlagsFromString('--no-allow-natives-syntax');
  return call(...args);
}

function load(code, source) {
  // V8 refuses code that was made under other flags, even the heap's size. A script's header has the present ones.
  new Script('').createCachedData().copy(code, 12, 12, 16);
  return callV8('DeserializeWasmModule', code.buffer, source);
}

/** Gives the file of compiled code in `folder`, or nothing if this Node cannot make one. */
exports.compile = (folder) => {
  const hash = require('node:crypto').createHash('sha256').update(readFileSync(sourceFile()));
  const file = join(folder, `${hash.digest('hex').slice(0, 16)}-${cachedDataVersionTag()}.code`);
  if (!existsSync(file)) {
    mkdirSync(folder, { recursive: true });
    spawnSync(process.execPath, ['--no-liftoff', '--no-wasm-lazy-compilation', __filename, file]);
  }
  return existsSync(file) ? file : undefined;
};

/** Has this thread take the database's code from `file`. */
exports.use = (file) => {
  const { instantiate } = WebAssembly;
  WebAssembly.instantiate = async (source, imports) => {
    const isDatabase = source.byteLength > 1e6 && readFileSync(sourceFile()).equals(new Uint8Array(source));
    const module = isDatabase && load(readFileSync(file), source);
    return module ? { module, instance: await instantiate(module, imports) } : instantiate(source, imports);
  };
};

if (require.main === module) {
  const [file, source] = [process.argv[2], readFileSync(sourceFile())];
  const code = Buffer.from(callV8('SerializeWasmModule', new WebAssembly.Module(source)));
  if (load(code, source)) {
    writeFileSync(`${file}-${process.pid}`, code);
    renameSync(`${file}-${process.pid}`, file);
  }
}
