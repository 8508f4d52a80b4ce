import type { FileFlags } from './flags.ts';
import { openInput } from './input.ts';
import { goesToTerminal, writeOutput } from './output.ts';
import { joined, type Output } from './parts.ts';
import { withProgress } from './progress.ts';

/** Reads `file`, and writes what `transform` makes of it to where the flags say. */
export async function transformFile(
  file: string | undefined,
  { output }: FileFlags,
  transform: (input: AsyncIterable<Uint8Array>) => Promise<Output>,
): Promise<void> {
  const source = await openInput(file);
  const onTerminal = goesToTerminal(output);
  const input = onTerminal ? source[Symbol.asyncIterator]() : withProgress(source);
  try {
    const chunks = await transform({ [Symbol.asyncIterator]: () => input });
    await writeOutput(output, onTerminal ? endingInNewline(chunks) : chunks);
  } finally {
    // After a failure, a pipe that is still open would keep the process alive.
    await input.return?.();
  }
}

/** Keeps the shell's prompt off the last line. Files and pipes get the exact bytes. */
async function* endingInNewline(chunks: Output): AsyncIterable<Uint8Array> {
  const NEWLINE = 0x0a;
  let last = NEWLINE;
  for await (const chunk of joined(chunks)) {
    last = chunk.at(-1) ?? last;
    yield chunk;
  }
  if (last !== NEWLINE) yield Uint8Array.of(NEWLINE);
}
