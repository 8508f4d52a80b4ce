// OpenAPI and Postman know no optional parts, so `/users{/:id}` is two paths to them.
import { parse, type Token } from 'path-to-regexp';

export type PathPart = Exclude<Token, { type: 'group' }>;
export type PathParameter = Exclude<PathPart, { type: 'text' }>;

/** One way to write a path: each of its optional parts is either there or not. */
export interface PathForm {
  parts: PathPart[];
  leftOut: PathPart[];
}

function formsOf(tokens: Token[]): PathForm[] {
  let forms: PathForm[] = [{ parts: [], leftOut: [] }];
  for (const token of tokens) {
    const endings =
      token.type === 'group' ? optionalForms(token.tokens) : [{ parts: [token], leftOut: [] }];
    forms = forms.flatMap((start) =>
      endings.map((ending) => ({
        parts: [...start.parts, ...ending.parts],
        leftOut: [...start.leftOut, ...ending.leftOut],
      })),
    );
  }
  return forms;
}

function optionalForms(tokens: Token[]): PathForm[] {
  const present = formsOf(tokens);
  return [...present, { parts: [], leftOut: present[0]?.parts ?? [] }];
}

/** The form that leaves nothing out comes first. */
export function pathForms(path: string): PathForm[] {
  return formsOf(parse(path).tokens);
}

export function parametersIn({ parts }: PathForm): PathParameter[] {
  const parameters = parts.filter((part) => part.type !== 'text');
  return [...new Map(parameters.map((part) => [part.name, part])).values()];
}

/** The path as text, with what `fill` gives in place of each parameter. */
export function formatPath(
  { parts }: PathForm,
  fill: (parameter: PathParameter) => string,
): string {
  const text = parts
    .map((part) =>
      part.type === 'text' ? part.value.replace(/[{}]/g, encodeURIComponent) : fill(part),
    )
    .join('');
  return text.startsWith('/') ? text : `/${text}`;
}
