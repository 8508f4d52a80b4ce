import { z } from 'zod';

const LOCAL_ONLY = 'Only in development and test, on loopback';

const cpuUsage = z.object({ user: z.number(), system: z.number() }).describe('Microseconds');
const memoryUsage = z
  .object({
    rss: z.number(),
    heapTotal: z.number(),
    heapUsed: z.number(),
    external: z.number(),
    arrayBuffers: z.number(),
  })
  .describe('Bytes');

export const info = z.object({
  os: z.object({
    platform: z.string(),
    version: z.string(),
    totalMemory: z.number(),
    uptime: z.number(),
  }),
  cpuCount: z.number(),
  cpus: z.array(z.unknown()).optional().describe(LOCAL_ONLY),
  network: z.record(z.string(), z.unknown()).optional().describe(LOCAL_ONLY),
  currentUser: z.unknown().optional().describe(LOCAL_ONLY),
});

export const time = z.object({ utc: z.iso.datetime(), date: z.iso.datetime({ offset: true }) });

export const usage = z.object({
  processMemory: memoryUsage,
  systemMemory: z.object({ free: z.number(), total: z.number(), percentFree: z.number() }),
  processCpu: cpuUsage,
  systemCpu: z.object({
    loadAverage: z.array(z.number()).describe('Over 1, 5 and 15 minutes'),
    cpuCount: z.number(),
  }),
});

export const processInfo = z.object({
  procCpu: cpuUsage,
  memUsage: memoryUsage,
  pid: z.number(),
  uptime: z.number(),
  applicationVersion: z.string(),
  nodeDependencyVersions: z.record(z.string(), z.string().optional()),
  env: z.record(z.string(), z.string()).optional().describe(LOCAL_ONLY),
});

export const echo = z.object({
  message: z.string(),
  data: z.unknown().describe('Any JSON').optional(),
});
