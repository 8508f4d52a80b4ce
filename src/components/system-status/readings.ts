import os from 'node:os';
import type { z } from 'zod';
import type * as schemas from './schemas.ts';

const twoDigits = (value: number): string => String(Math.trunc(value)).padStart(2, '0');

/** A container's user may have no entry in /etc/passwd, and a sandbox may hide the interfaces. */
function ifReadable<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

export function info(unfiltered: boolean): z.output<typeof schemas.info> {
  const cpus = os.cpus();
  return {
    os: {
      platform: os.platform(),
      version: os.release(),
      totalMemory: os.totalmem(),
      uptime: os.uptime(),
    },
    cpuCount: cpus.length,
    ...(unfiltered && {
      cpus,
      network: ifReadable(os.networkInterfaces),
      currentUser: ifReadable(os.userInfo),
    }),
  };
}

export function time(): z.output<typeof schemas.time> {
  const now = new Date();
  const east = -now.getTimezoneOffset();
  const local = new Date(now.getTime() + east * 60_000).toISOString().slice(0, -'Z'.length);
  const offset = `${twoDigits(Math.abs(east) / 60)}:${twoDigits(Math.abs(east) % 60)}`;
  return { utc: now.toISOString(), date: `${local}${east < 0 ? '-' : '+'}${offset}` };
}

export function usage(): z.output<typeof schemas.usage> {
  const [free, total] = [os.freemem(), os.totalmem()];
  return {
    processMemory: process.memoryUsage(),
    systemMemory: { free, total, percentFree: Math.round((free / total) * 100) },
    processCpu: process.cpuUsage(),
    systemCpu: { loadAverage: os.loadavg(), cpuCount: os.cpus().length },
  };
}

export function processInfo(
  version: string,
  env?: Record<string, string>,
): z.output<typeof schemas.processInfo> {
  return {
    procCpu: process.cpuUsage(),
    memUsage: process.memoryUsage(),
    pid: process.pid,
    uptime: process.uptime(),
    applicationVersion: version,
    nodeDependencyVersions: process.versions,
    env,
  };
}
