/** A script, as a collection holds it. */
export function script(listen: 'prerequest' | 'test', source: string): object {
  return { listen, script: { type: 'text/javascript', exec: source.trim().split(/\r?\n/) } };
}

/** Text as a string literal in a script. */
export const literal = (text: string): string => JSON.stringify(text);
