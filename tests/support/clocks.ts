import { afterEach, jest } from '@jest/globals';

afterEach(() => void jest.restoreAllMocks());

/** Gives a function that moves these clocks on, until the test is over. */
export function takeOver(...clocks) {
  let offset = 0;
  for (const clock of clocks) {
    const now = clock.now.bind(clock);
    jest.spyOn(clock, 'now').mockImplementation(() => now() + offset);
  }
  return (ms) => (offset += ms);
}
