export * from './settings-keys.js';
