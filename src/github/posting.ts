export * from './comment-api.js';
