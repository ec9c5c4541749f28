// Preloaded into each measured process, to note its peak memory in KiB.
const fs = process.getBuiltinModule('node:fs');

if (process.getBuiltinModule('node:worker_threads').isMainThread) {
  process.on('exit', () => {
    // On Linux `maxRSS` starts from the parent's, so the kernel's own mark is better.
    const status = fs.existsSync('/proc/self/status') ? fs.readFileSync('/proc/self/status', 'utf8') : '';
    fs.writeFileSync(
      process.env.PEAK_FILE,
      /VmHWM:\s*(\d+)/.exec(status)?.[1] ?? String(process.resourceUsage().maxRSS),
    );
  });
}
