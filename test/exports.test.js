import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';
import { it } from 'node:test';
import { programOf, ts } from './support/declarations.js';

// Programs depend on these. Add to the lists with care, and never take from them.
const surface = {
  crudwright: {
    values: `AESEncrypt AESEncryptBin AccessControl AccountSettings BasicCRUD Controller Grants Metrics Mutex Problem
      RateLimit Reply ServiceConfig ServiceRegistry SessionAuth SessionManager SetupError TimeoutError asTrusted
      createService internalCall`,
    types: `ActionLetter AggregateQuery Call Caller ControllerClass Key Lock Logger Member MemberLevel Message
      MessageRequest NewAccount Page ProblemKind Query ReadOptions SendFunction Service ServiceOptions Session
      Settings SettingsInput SortKey Toolkit UnitOfWork
      Change Changes ListenOptions EnqueueOptions FailedJob Job JobOptions Jobs RecordWrite Transitions WriteOptions
      Files StoredFile`,
  },
  'crudwright/limiter': {
    values: 'HttpLimiter Limiter MemoryStore QueueFullError TimeoutError addressKey openStore tightening',
    types: `Admission AlgorithmName Decision Duration HttpLimiterOptions LimitedRequest LimiterOptions
      MemoryStoreOptions Rate Rates Rule Store StoreSettings TighteningOptions WaitOptions`,
  },
  'crudwright/testing': {
    values: 'startService',
    types: 'Mailbox RequestOptions TestClient TestClock TestReply TestService TestServiceOptions TestUser',
  },
};

const names = (text) => text.split(/\s+/).sort();
const declarationsOf = (entry) => fileURLToPath(import.meta.resolve(entry)).replace(/\.js$/, '.d.ts');
const program = programOf(Object.keys(surface).map(declarationsOf));
const checker = program.getTypeChecker();

for (const [entry, { values, types }] of Object.entries(surface)) {
  it(`${entry} exports what it promises, each with a doc comment`, async () => {
    assert.deepEqual(Object.keys(await import(entry)).sort(), names(values));

    const exported = checker.getExportsOfModule(
      checker.getSymbolAtLocation(program.getSourceFile(declarationsOf(entry))),
    );
    assert.deepEqual(exported.map(({ name }) => name).sort(), names(`${values} ${types}`));
    const commentOf = (symbol) =>
      (symbol.flags & ts.SymbolFlags.Alias
        ? checker.getAliasedSymbol(symbol)
        : symbol
      ).getDocumentationComment(checker);
    assert.deepEqual(
      exported.filter((symbol) => commentOf(symbol).length === 0).map(({ name }) => name),
      [],
    );
  });
}
