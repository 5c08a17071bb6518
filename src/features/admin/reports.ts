// What the routes for admins answer. The console imports these types, so they import nothing.

export interface ModelReport {
  title: string;
  version: string;
  edition: number;
  basePath: string;
  resources: { name: string; table: string }[];
  operations: OperationReport[];
  placeholders: { name: string; value: unknown; fix: string }[];
  warnings: string[];
}

export interface OperationReport {
  method: string;
  path: string;
  action: string;
  resource?: string;
  /** `missing` answers 501, or with an example under `mock`. */
  servedBy: 'engine' | 'handler' | 'missing';
  /** `<controller>.<method>`, unless the engine serves it. */
  handler?: string;
  /** Why it is custom. */
  reason?: string;
  /** Who may call it. */
  access: string;
}

export interface AccessReport {
  uid?: string;
  roles: readonly string[];
  actions: {
    action: 'get' | 'list' | 'update' | 'delete';
    allowed: boolean;
    /** Why not, where the rules do not say. */
    refusal?: string;
    /** The rules that give the action to these roles, and whether each holds for this record. */
    rules: { rule: string; file?: string; line?: number; holds: boolean }[];
  }[];
  /** The fields of the record that they do not see. */
  hidden: string[];
}

export interface InstanceReport {
  id: string;
  service: string;
  url: string;
  started: string;
  current: boolean;
}

export interface MetricsReport {
  instance?: string;
  interval: number;
  samples: Sample[];
}

/** Of the requests since the sample before. */
export interface Sample {
  at: string;
  seconds: number;
  requests: number;
  refused: number;
  failed: number;
  /** In milliseconds, estimated from a histogram. `null` without requests. */
  p50: number | null;
  p95: number | null;
}

export interface JobsReport {
  items: { name: string; cron?: string; waiting: number; running: number; failed: number }[];
  failures: { id: string; name: string; attempts: number; failedAt: string; error: string }[];
}
