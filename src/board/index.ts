import { LocationController } from './location-controller.js';
import { MessageController } from './message-controller.js';

export default { location: LocationController, message: MessageController };
