/** A message that is ready to go. */
export interface Message {
  /** The same at every attempt, so that a receiver can detect duplicates. */
  id: string;
  /** The sender's address. */
  from: string;
  /** An e-mail address. For an SMS, that of the number at its carrier's gateway, if the carrier has one listed. */
  to: string;
  /** Present for an SMS. */
  sms?: { number: string; carrier?: string };
  /** The subject, on one line. */
  subject: string;
  /** The plain-text body. */
  text: string;
  /** The HTML body, if the template has one. */
  html?: string;
}

/** Hands a message over for delivery. If it throws, the message is tried again later. */
export type SendFunction = (message: Message) => Promise<unknown>;

/** Where a message goes. A `contact` record is one. */
export interface Destination {
  /** `email` or `sms`. */
  type: string;
  /** The address or phone number. */
  info: string;
  /** For `sms`, a key of the setting `sms_carriers`. */
  carrier?: string | null;
}

/** What `Messenger.send` is asked to send. */
export interface MessageRequest {
  /** The person whose language it is written in. Without `to`, it goes to their first confirmed, unmuted contact. */
  uid?: string;
  /** An e-mail address, or a contact. */
  to?: string | Destination;
  /** The name of a file in `config/templates/<locale>/`, without `.txt`. */
  template: string;
  /** For the template's `{{placeholders}}`. */
  values?: Readonly<Record<string, string | number>>;
}
