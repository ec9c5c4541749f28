export * from './prompt-text.js';
