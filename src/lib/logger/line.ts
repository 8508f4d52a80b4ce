import winston from 'winston';

/** Where winston keeps an entry's finished text. */
export const MESSAGE = Symbol.for('message');

export interface Formatted {
  [MESSAGE]: string;
}

/** One step instead of winston's chain of formats: entries arrive complete and already redacted. */
export const jsonLine = winston.format.printf((entry) => {
  const line = JSON.stringify(entry);
  // winston's transports would drop a line with this field.
  if (entry.exception === true) entry.exception = undefined;
  return line;
});
