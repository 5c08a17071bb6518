// Whatever is exported here has to keep working in every later version, so each name is chosen by hand.

export type { ServiceOptions } from './app/blueprint.js';
export { createService, type Service } from './app/service.js';
export type { Toolkit } from './app/toolkit.js';

export { BasicCRUD, Controller, type ControllerClass } from './crud/basic-crud.js';
export { asTrusted, internalCall, type Call } from './crud/core/call.js';

export type { Key } from './crud/core/field-codec.js';
export type { Member, MemberLevel } from './crud/groups/roster.js';
export type { AggregateQuery, Page, Query, ReadOptions, SortKey } from './crud/core/query.js';
export { Reply } from './crud/core/reply.js';
export type { RecordWrite, Transitions, WriteOptions } from './crud/core/write.js';
export type { UnitOfWork } from './database/sql.js';

export { AccessControl } from './access/access-control.js';
export type { Caller } from './access/caller.js';
export type { ActionLetter } from './access/action-letter.js';

export type { NewAccount } from './features/auth/account-creator.js';
export { SessionAuth } from './features/auth/session-auth.js';
export { SessionManager, type Session } from './features/auth/sessions/session-manager.js';
export type { Message, MessageRequest, SendFunction } from './features/mail/message.js';

export type { Change } from './features/changes/change.js';
export type { Changes, ListenOptions } from './features/changes/changes.js';

export type { Files, StoredFile } from './features/files/files.js';

export type { JobOptions } from './features/jobs/definition.js';
export type { EnqueueOptions, Job, Jobs } from './features/jobs/jobs.js';
export type { FailedJob } from './jobs/job-store.js';

export { TimeoutError } from './limiter/core/errors.js';
export { Grants } from './features/metering/grants.js';
export { Metrics } from './features/metering/metrics.js';
export { Mutex, type Lock } from './features/metering/mutex.js';
export { RateLimit } from './features/metering/rate-limit.js';
export { ServiceRegistry } from './features/metering/service-registry.js';

export { ServiceConfig } from './config/service-config.js';
export type { Settings, SettingsInput } from './config/settings.js';
export { AccountSettings } from './features/preferences/account-settings.js';

export { AESEncrypt, AESEncryptBin } from './support/aes-encrypt.js';
export type { Logger } from './support/logger.js';
export { Problem, type ProblemKind } from './support/problem.js';
export { SetupError } from './support/setup-error.js';
