export { controllers as default } from './generated/controllers.js';
