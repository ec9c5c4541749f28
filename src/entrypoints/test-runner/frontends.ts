export * from './recorders.js';
