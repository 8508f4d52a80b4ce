/** Gives `wanted`, with a number behind it if it is taken, and adds the result to `taken`. */
export function claimName(wanted: string, taken: Set<string>): string {
  let name = wanted;
  for (let count = 2; taken.has(name); count++) name = `${wanted}${count}`;
  taken.add(name);
  return name;
}

/** OpenAPI allows only these characters in the name of a component. */
export function componentName(text: string): string {
  return text.replace(/[^\w.-]+/g, '_');
}
