import { describeStore } from './store-suite.js';

describeStore(() => ({}));
