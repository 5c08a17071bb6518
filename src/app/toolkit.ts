import type { Secrets } from '../config/secrets.js';
import type { ServiceConfig } from '../config/service-config.js';
import type { Call } from '../crud/core/call.js';
import type { AggregateQuery } from '../crud/core/query.js';
import type { SessionAuth } from '../features/auth/session-auth.js';
import type { SessionManager } from '../features/auth/sessions/session-manager.js';
import type { Jobs } from '../features/jobs/jobs.js';
import type { Changes } from '../features/changes/changes.js';
import type { Counters } from '../features/counters/counters.js';
import type { Files } from '../features/files/files.js';
import type { Messenger } from '../features/mail/messenger.js';
import type { Grants } from '../features/metering/grants.js';
import type { Metrics } from '../features/metering/metrics.js';
import type { Mutex } from '../features/metering/mutex.js';
import type { RateLimit } from '../features/metering/rate-limit.js';
import type { ServiceRegistry } from '../features/metering/service-registry.js';
import type { AccountSettings } from '../features/preferences/account-settings.js';
import type { Store } from '../store/store.js';

export type { Toolkit } from '../crud/basic-crud.js';

// What users' controllers get of the platform and the features. It is public, so each part is chosen by hand.
declare module '../crud/basic-crud.js' {
  interface Toolkit {
    /** `service_name`, else a name made from the document's title. */
    readonly name: string;
    /** `public_url`, else the address that the service listens on. It has no trailing slash. */
    readonly url: string;
    /** Where the settings came from. */
    readonly config: ServiceConfig;
    /**
     * Groups the records of a resource that the caller may list.
     *
     * @example
     * await this.service.aggregate(call, 'order', { group: ['status'], values: ['count', 'sum:price'] });
     */
    aggregate(call: Call, resource: string, query?: AggregateQuery): Promise<Record<string, unknown>[]>;
    /** Accounts and login. */
    readonly auth: SessionAuth;
    /** The sessions of logged-in people. */
    readonly sessions: SessionManager;
    /** Each person's language, time zone and other preferences. */
    readonly accountSettings: AccountSettings;
    /** Background jobs and schedules. */
    readonly jobs: Jobs;
    /** Listeners for committed changes. */
    readonly changes: Changes;
    /** Stores and reads files. */
    readonly files: Files;
    /** Sends e-mail and SMS. */
    readonly messenger: Messenger;
    /** Each person's quotas. */
    readonly grants: Grants;
    /** Counters, gauges and metered use. */
    readonly metrics: Metrics;
    /** The limits on requests. */
    readonly rateLimit: RateLimit;
    /** The services that share this one's Redis. */
    readonly registry: ServiceRegistry;
    /** Numbers without gaps. */
    readonly counters: Counters;
    /** Locks across instances. */
    readonly mutex: Mutex;

    /** @internal */
    readonly store: Store;
    /** @internal */
    readonly secrets: Secrets;
    /** @internal */
    readonly root: string;
  }
}
