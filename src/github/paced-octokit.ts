export * from './octokit.js';
