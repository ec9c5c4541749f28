export { loadConfig, resolveChecks, runChecks } from './main.js';
