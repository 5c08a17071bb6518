type SmtpError = { responseCode?: number; command?: string; response?: string; rejectedErrors?: unknown[] };

/** The enhanced status codes of RFC 3463 for an address that takes no mail, and for content that nobody will take. */
const finalStatuses = /^5\.(1\.([0-46]|10)|2\.[13]|3\.4|6\.\d+)$/;

/** Relays refuse the client, its login and the sender at RCPT too, often with the codes of a bad recipient. */
const aboutSender =
  /relay|sender|client|helo|ehlo|auth|login|tls|rcpthosts|quota|limit of|too many|blocked|listed|denied/i;
const aboutContent = /spam|virus|malware|content|too (big|large)|size/i;

/** Whether the recipient or the content is at fault. Any other failure is temporary or a configuration error. */
export function isPermanentFailure(error: unknown): boolean {
  const { responseCode = 0, command, response = '', rejectedErrors } = Object(error) as SmtpError;
  // The relay refused every recipient, each for a reason of their own.
  if (rejectedErrors?.length) return rejectedErrors.every(isPermanentFailure);
  if (responseCode < 500 || (command !== 'RCPT TO' && command !== 'DATA')) return false;

  const status = /^\d{3}[ -]#?(\d\.\d+\.\d+)/.exec(response)?.[1] ?? '5.0.0';
  // An address may have any of the words in it.
  const words = response.replace(/\S*@\S*/g, '');
  if (finalStatuses.test(status)) return status !== '5.1.0' || !aboutSender.test(words);
  if (aboutSender.test(words)) return false;
  if (command === 'DATA') return aboutContent.test(words) || (status === '5.0.0' && responseCode === 552);
  return status === '5.0.0' && [501, 550, 551, 553].includes(responseCode);
}
