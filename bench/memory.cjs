// Preloaded into a server. On SIGUSR2 it collects garbage, and notes what is left in MiB.
process.on('SIGUSR2', () => {
  globalThis.gc();
  const { heapUsed, external, rss } = process.memoryUsage();
  const figures = { heap: (heapUsed + external) / 2 ** 20, resident: rss / 2 ** 20 };
  process.getBuiltinModule('node:fs').writeFileSync(process.env.MEMORY_FILE, JSON.stringify(figures));
});
