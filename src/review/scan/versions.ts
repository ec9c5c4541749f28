export * from './scanned-file.js';
