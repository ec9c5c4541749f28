export * from '../verdict/verdict.js';
