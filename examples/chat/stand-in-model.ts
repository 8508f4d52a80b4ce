// Not a language model. It recites one prepared answer at a model's pace, so the example needs no account.
import { setTimeout as sleep } from 'node:timers/promises';

const MS_PER_TOKEN = 45;

const answerTo = (question: string): string =>
  `You wrote: “${question}”

I am a stand-in, so I have only this one answer. Your message was encrypted in this page, and only the service could open it.

Each of my words comes back in a frame of its own. The frames are padded to one size, so a proxy cannot tell “a” from “antidisestablishmentarianism”. It does see the path, the number of frames and their timing.`;

/** A real model's client goes here. Give it `signal`, so that it stops when the caller leaves. */
export async function* standInModel(question: string, signal: AbortSignal): AsyncGenerator<string> {
  for (const [word] of answerTo(question).matchAll(/\S+\s*/g))
    yield await sleep(MS_PER_TOKEN, word, { signal });
}
