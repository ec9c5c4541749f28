import * as k from '../config/keys.js';

export const suiteKeys = k.shape({});
