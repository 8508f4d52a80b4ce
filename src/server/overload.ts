import type { Log } from '../abstractions/Log.ts';
import { shed } from '../middleware/load-shedding.ts';
import type { Overload } from './RequestQueue.ts';

const DEFAULT_MAX_DELAY_MS = 250;
const NOT_SHEDDING =
  'Requests are waiting for the event loop, and none is refused. To shed load, turn on `strict` or set MAX_EVENT_LOOP_DELAY_MS';

/** What becomes of excess requests, given MAX_EVENT_LOOP_DELAY_MS. */
export function overloadPolicy(setting: number | undefined, strict: boolean, log: Log): Overload {
  if (setting === 0) return { maxDelayMs: Infinity, onExcess: () => undefined };
  if (setting !== undefined || strict)
    return { maxDelayMs: setting ?? DEFAULT_MAX_DELAY_MS, onExcess: shed };

  let hasWarned = false;
  return {
    maxDelayMs: DEFAULT_MAX_DELAY_MS,
    onExcess() {
      if (!hasWarned) log.warn(NOT_SHEDDING);
      hasWarned = true;
    },
  };
}
