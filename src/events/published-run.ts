export * from './handle-event.js';
