// Which paths a list of prefixes covers: for `paths` and `plainPaths` alike.

/** A path that still changes after being decoded this often is refused. */
const MAX_DECODINGS = 8;
const DOT_SEGMENT = /(?:^|[/\\])\.\.?(?:$|[/\\;])/;

export type PathTest = (path: string) => boolean;

export function pathOf(target: string): string {
  return target.split('?', 1)[0] ?? '';
}

/** Whether no server on the way could read the path as leaving the folder that it begins in. */
export function hasNoDotSegment(path: string): boolean {
  let decoded = path;
  for (let round = 0; round < MAX_DECODINGS; round++) {
    const earlier = decoded;
    decoded = decoded.replace(/%[\da-f]{2}/gi, (escape) =>
      String.fromCharCode(parseInt(escape.slice(1), 16)),
    );
    if (decoded === earlier) return !DOT_SEGMENT.test(decoded);
  }
  return false;
}

/** By whole segments, and as the path is written. */
export function underPrefixes(prefixes: readonly string[]): PathTest {
  const folders = prefixes.map((prefix) => (prefix.endsWith('/') ? prefix : `${prefix}/`));
  return (path) => folders.some((folder) => `${path}/`.startsWith(folder)) && hasNoDotSegment(path);
}
