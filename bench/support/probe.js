// Loaded into each measured process, to tell what it has used, and how often its handlers have run.
globalThis.handlerRuns = 0;
process.on('message', ({ collect }) => {
  if (collect) globalThis.gc();
  const { user, system } = process.cpuUsage();
  process.send({
    handlerRuns: globalThis.handlerRuns,
    cpuMicros: user + system,
    memoryMb: process.memoryUsage.rss() / 1e6,
    peakMb: (process.resourceUsage().maxRSS * 1024) / 1e6,
  });
});
process.on('disconnect', () => process.exit());
process.channel.unref();
