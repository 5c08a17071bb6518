import type { ControllerClass } from '../../crud/controller.js';
import { GrantController } from './grant-controller.js';
import { MetricController } from './metric-controller.js';

export const meteringControllers: Record<string, ControllerClass> = {
  grant: GrantController,
  metric: MetricController,
};
