// Finds where JSON goes wrong. `JSON.parse` often gives no position, and quotes the text instead.

const SPACE = /[ \t\r\n]*/y;
const SCALAR = /true|false|null|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;
const UNESCAPED = /[ !#-[\]-\uffff]*/y;
const ESCAPE = /\\(?:["\\/bfnrt]|u[\da-fA-F]{4})/y;

/** The offset of the first character that cannot be there, or the length if the text ends early. */
function faultOffset(text: string): number {
  let at = 0;
  const skip = (pattern: RegExp): boolean => {
    pattern.lastIndex = at;
    const matches = pattern.test(text);
    if (matches) at = pattern.lastIndex;
    return matches;
  };
  const take = (sign: string | undefined): boolean => {
    skip(SPACE);
    return sign !== undefined && text[at] === sign && ++at > 0;
  };
  const restOfString = (): boolean => {
    while (skip(UNESCAPED) && skip(ESCAPE));
    return text[at] === '"' && ++at > 0;
  };

  const closers: string[] = [];
  for (;;) {
    if (closers.at(-1) === '}' && !(take('"') && restOfString() && take(':'))) return at;
    const closer = (take('{') && '}') || (take('[') && ']');
    if (closer && !take(closer)) {
      closers.push(closer);
      continue;
    }
    if (!closer && !(take('"') ? restOfString() : skip(SCALAR))) return at;
    while (take(closers.at(-1))) closers.pop();
    if (closers.length === 0 || !take(',')) return at;
  }
}

function placeOf(text: string, offset: number): string {
  let [line, lineStart] = [1, 0];
  for (let at = 0; at < offset; at++) if (text[at] === '\n') [line, lineStart] = [line + 1, at + 1];
  return `line ${line}, column ${offset - lineStart + 1}`;
}

/** What is wrong with text that `JSON.parse` has refused, and where. It quotes none of the text. */
export function jsonSyntaxFault(text: string): string {
  const offset = faultOffset(text);
  if (offset === text.length) return `it ends too early, at ${placeOf(text, offset)}`;
  const before = text.slice(0, offset).trimEnd();
  if (before.endsWith(',') && ']}'.includes(text.charAt(offset)))
    return `a trailing comma at ${placeOf(text, before.length - 1)}`;
  return `an unexpected character at ${placeOf(text, offset)}`;
}
