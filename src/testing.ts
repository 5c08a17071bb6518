export type { TestClock } from './testing/clock.js';
export type { Mailbox } from './testing/mailbox.js';
export type { RequestOptions, TestClient, TestReply, TestUser } from './testing/test-client.js';
export { startService, type TestService, type TestServiceOptions } from './testing/start-service.js';
