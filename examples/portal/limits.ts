// The service holds callers to these, and the page tells its user of them.
export const MAX_FILE_MB = 25;
export const MAX_FILE_BYTES = MAX_FILE_MB * 1024 ** 2;
export const MAX_FILES = 8;
export const MAX_NOTE_LENGTH = 500;
/** The close code of a WebSocket whose session is over. */
export const SIGNED_OUT = 4401;
