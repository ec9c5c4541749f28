export * from './bash.js';
