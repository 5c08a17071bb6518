/** What the page knows before anyone logs in. The console imports this type, so it imports nothing. */
export interface PageSettings {
  title: string;
  /** From the page to the root of the service, as in `./`. */
  root: string;
  /** Under that root, where the built-in routes are. */
  api: string;
  docs?: string;
  /** The login methods that take a password, and those that send the browser to a provider. */
  passwordMethods: string[];
  providers: string[];
  registration: 'closed' | 'onrequest' | 'open';
  /** It is a service in development without an `smtp_url`. */
  savesMail: boolean;
  passwordLengthMin: number;
  pageSizeMax: number;
  /** The width to which a picture is scaled for a preview. */
  previewWidth?: number;
  /** What these resources are called, where the document may have taken their names. */
  builtinNames: Record<'account' | 'list', string>;
  has: Record<'search' | 'csv' | 'files' | 'groups' | 'sessions' | 'changes', boolean>;
}
