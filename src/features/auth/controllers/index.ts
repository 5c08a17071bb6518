import type { ControllerClass } from '../../../crud/controller.js';
import { AccountController } from './account-controller.js';
import { ApikeyController } from './apikey-controller.js';
import { AuthController } from './auth-controller.js';
import { TotpController } from './totp-controller.js';

export const loginControllers: Record<string, ControllerClass> = {
  account: AccountController,
  apikey: ApikeyController,
  auth: AuthController,
  auth_totp: TotpController,
};
