import { digestOf } from '../support/secret-text.js';

/** What mail is called among the jobs. No job of a service can have this name. */
export const mailJob = 'crudwright:mail';

/** Whether it is one of the framework's own, which a service's code cannot enqueue. */
export function isBuiltinJob(name: string): boolean {
  return name.startsWith('crudwright:');
}

/** Each job has a queue. Services may share a database, so its name holds a digest of the service's. */
export class QueueNames {
  private readonly mail: string;
  private readonly prefix: string;

  constructor(serviceName: string) {
    const digest = digestOf(serviceName).slice(0, 12);
    this.mail = `messages-${digest}`;
    this.prefix = `job-${digest}-`;
  }

  /** Holds for the rows of this service. A digest has no character that needs an escape. */
  get condition(): string {
    return `(name = '${this.mail}' OR starts_with(name, '${this.prefix}'))`;
  }

  queueOf(job: string): string {
    return job === mailJob ? this.mail : this.prefix + job;
  }

  jobOf(queue: string): string {
    return queue === this.mail ? mailJob : queue.slice(this.prefix.length);
  }
}
