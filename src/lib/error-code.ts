/** The code of a system or driver error, such as ENOENT: unlike its message, it quotes no input. */
export function errorCode(error: unknown): string {
  const code = (error as { code?: unknown } | undefined)?.code;
  return typeof code === 'string' ? code : 'unknown';
}
