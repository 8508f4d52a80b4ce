import { spawn } from 'node:child_process';
import { folder, freePort, untilListening } from './processes.js';

export async function startRedis() {
  const port = await freePort();
  const flags = ['--bind', '127.0.0.1', '--port', port, '--save', ''];
  const child = spawn('redis-server', flags, { cwd: folder, stdio: 'ignore' });
  function stop() {
    child.kill('SIGKILL');
    process.off('exit', stop);
  }
  process.on('exit', stop);
  await untilListening(port, child);
  return { url: `redis://127.0.0.1:${port}`, stop };
}
