// A proxy that speaks HTTP/1.0 to the service, as nginx does by default, takes a killed service for
// the end of its answer. So a stream says when it is whole. Runs in browsers too.

/** The comment after the last event of a whole stream. Other readers skip it. */
export const END_COMMENT = 'end';
/** Promises that comment. It is in `Content-Type`, which a page on any origin can read. */
export const END_PARAMETER = 'end=marked';
