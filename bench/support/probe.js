// Loaded into each measured process, to tell what it has used.
process.on('message', () => {
  const { user, system } = process.cpuUsage();
  process.send({
    cpuMicros: user + system,
    memoryMb: process.memoryUsage.rss() / 1e6,
    peakMb: (process.resourceUsage().maxRSS * 1024) / 1e6,
  });
});
process.on('disconnect', () => process.exit());
process.channel.unref();
