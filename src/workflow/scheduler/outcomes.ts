export * from './manage.js';
