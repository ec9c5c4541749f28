export * from './mocks.js';
