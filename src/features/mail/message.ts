/** A message that is ready to go. */
export interface Message {
  /** The same at every attempt, so that a receiver can detect duplicates. */
  id: string;
  /** The sender, as `address` or `"Name" <address>`. */
  from: string;
  /** An e-mail address. For an SMS, that of the number at its carrier's gateway, if the carrier has one listed. */
  to: string;
  /** Who gets a copy, each in the form of `from`. */
  cc?: string[];
  /** Where replies go, in the form of `from`. */
  replyTo?: string;
  /** The language that was asked for, or else that of the person. */
  locale?: string;
  /** Present for an SMS. */
  sms?: { number: string; carrier?: string };
  /** The subject, on one line. */
  subject: string;
  /** The plain-text body. */
  text: string;
  /** The HTML body, if there is one. */
  html?: string;
  /** Present if there are any. */
  attachments?: Attachment[];
}

/** A file in a message. */
export interface Attachment {
  /** The name that the recipient sees. */
  filename: string;
  /** Such as `application/pdf`. */
  contentType: string;
  /** The bytes of the file. */
  content: Buffer;
}

/** A file to attach. */
export interface NewAttachment {
  /** The name that the recipient sees. Nothing is read from it. */
  filename: string;
  /** Text, which is sent as UTF-8, or bytes. */
  content: string | Uint8Array;
  /** By default, the usual one for the name's extension. */
  contentType?: string;
}

/** An e-mail address with the name to show for it. */
export interface NamedAddress {
  /** Any text. */
  name?: string | null;
  /** Such as `ann@example.com`. */
  address: string;
}

/** One e-mail address: `ann@example.com`, `Ann <ann@example.com>`, or its parts. */
export type Address = string | NamedAddress;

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
  /** One e-mail address, which needs no account, or a contact. */
  to?: string | Destination;
  /** The name of a file in `config/templates/<locale>/`, without `.txt`. */
  template: string;
  /** For the template's `{{placeholders}}`: text, numbers, lists and objects. */
  values?: object;
  /** The sender, in place of the setting `mail_from`. */
  from?: Address | null;
  /** Where replies go. */
  replyTo?: Address | null;
  /** Who gets a copy. */
  cc?: Address | readonly Address[] | null;
  /** The template's language, such as `pt-BR`, in place of that of `uid`. */
  locale?: string | null;
  /** A finished HTML body, in place of the template's. It is sent as it is, so escape users' text in it. */
  html?: string | null;
  /** Files to attach. */
  attachments?: readonly NewAttachment[];
}
