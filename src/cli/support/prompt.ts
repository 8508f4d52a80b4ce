import { openSync, writeSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { ReadStream } from 'node:tty';
import { UsageError } from './failures.ts';

// The terminal itself, because standard input may be carrying the data.
const TERMINAL = process.platform === 'win32' ? String.raw`\\.\CONIN$` : '/dev/tty';

/** Asks without echo. Gives `undefined` where there is no terminal to ask. */
export async function askHidden(name: string, confirm = false): Promise<string | undefined> {
  let descriptor: number;
  try {
    descriptor = openSync(TERMINAL, 'r+');
  } catch {
    return undefined;
  }
  const show = (text: string): number =>
    writeSync(process.platform === 'win32' ? 2 : descriptor, text);
  const input = new ReadStream(descriptor);
  // With no output, readline edits the line as usual and echoes nothing.
  const reader = createInterface({ input, terminal: true, historySize: 0 });
  const lines = reader[Symbol.asyncIterator]();
  reader.on('SIGINT', () => {
    show('\n');
    input.setRawMode(false);
    // To the whole process group, as the terminal would: a calling script has to stop too.
    process.kill(process.platform === 'win32' ? process.pid : 0, 'SIGINT');
  });

  async function ask(question: string): Promise<string> {
    show(`${question}: `);
    const line = await lines.next();
    show('\n');
    if (line.done || line.value === '') throw new UsageError(`No ${name.toLowerCase()} was typed`);
    return line.value;
  }

  try {
    const answer = await ask(name);
    if (confirm && answer !== (await ask(`${name} again`))) throw new Error('The two do not match');
    return answer;
  } finally {
    reader.close();
    input.destroy();
  }
}
