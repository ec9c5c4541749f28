export * from './step-notes.js';
