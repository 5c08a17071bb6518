import { createHmac } from 'node:crypto';
import { Webhook } from 'standardwebhooks';
import Stripe from 'stripe';

export const secrets = {
  STANDARD_SECRET: `whsec_${Buffer.from('twenty-four bytes of key!').toString('base64')}`,
  STRIPE_SECRET: 'whsec_forTheTestsOnly0123456789',
  HMAC_SECRET: 'a shared sécret',
};

const now = () => Math.floor(Date.now() / 1000);

/** For each scheme: its variable, the header with the signature, and the headers that a sender makes for a body. */
export const senders = {
  'standard-webhooks': {
    variable: 'STANDARD_SECRET',
    header: 'webhook-signature',
    sign(body, { secret = secrets.STANDARD_SECRET, age = 0 } = {}) {
      const time = now() - age;
      return {
        'webhook-id': 'msg_1',
        'webhook-timestamp': String(time),
        'webhook-signature': new Webhook(secret).sign('msg_1', new Date(time * 1000), body),
      };
    },
  },
  stripe: {
    variable: 'STRIPE_SECRET',
    header: 'stripe-signature',
    sign: (payload, { secret = secrets.STRIPE_SECRET, age = 0 } = {}) => ({
      'stripe-signature': Stripe.webhooks.generateTestHeaderString({
        payload,
        secret,
        timestamp: now() - age,
      }),
    }),
  },
  'hmac-sha256': {
    variable: 'HMAC_SECRET',
    header: 'x-hub-signature-256',
    sign: (body, { secret = secrets.HMAC_SECRET } = {}) => ({
      'x-hub-signature-256': `sha256=${createHmac('sha256', secret).update(body).digest('hex')}`,
    }),
  },
};

/** The members of an operation that anyone with the secret may call. */
export const signed = (scheme, more) => ({
  security: [],
  'x-crud-signature': { scheme, secret: senders[scheme].variable, ...more },
});
