import type { ControllerClass } from '../../crud/controller.js';
import { CategoryController } from './category-controller.js';
import { ContactController } from './contact-controller.js';
import { ListController } from './list-controller.js';
import { loginControllers } from '../auth/controllers/index.js';
import { meteringControllers } from '../metering/index.js';
import { PersonController } from './person-controller.js';
import { ProfileController } from './profile-controller.js';
import { SettingsController } from './settings-controller.js';
import { TrashcanController } from '../trashcan/trashcan-controller.js';

/** A built-in resource that is not here needs no more than `BasicCRUD`. */
export const builtinControllers: Record<string, ControllerClass> = {
  category: CategoryController,
  contact: ContactController,
  list: ListController,
  person: PersonController,
  profile: ProfileController,
  settings: SettingsController,
  trashcan: TrashcanController,
  ...loginControllers,
  ...meteringControllers,
};
