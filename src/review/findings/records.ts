export * from '../verdict/records.js';
