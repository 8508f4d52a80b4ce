import { readFileSync } from 'node:fs';
import { parse } from 'dotenv';
import { errorCode } from '../lib/error-code.ts';
import { nearMiss } from './near-miss.ts';
import { ENCRYPTION_VARIABLES } from './schema.ts';
import { decodeText } from './text.ts';

export interface EnvFile {
  values: Record<string, string>;
  problems: string[];
}

const ASSIGNMENT = /^(?:export\s+|set\s+|\$env:)?([^=:]*?)\s*(?:[=:]\s*(.*))?$/i;
const UNQUOTED_HASH = /^[^"'`#][^#]*(?<!\s)#|^#\S/;

/**
 * dotenv silently skips what it cannot read, so each line is compared with what dotenv made of the
 * file.
 */
function lineProblem(
  line: string,
  values: Record<string, string>,
  known: readonly string[],
): string | undefined {
  const [, name = '', written = ''] = ASSIGNMENT.exec(line) ?? [];
  const value = parse(line)[name];

  const misplaced =
    value === undefined
      ? known.find((variable) => line.split(/\W+/).includes(variable))
      : ENCRYPTION_VARIABLES.find((variable) => value.includes(`${variable}=`));
  if (misplaced)
    return `${misplaced} cannot be read: write ${misplaced}=value on a line of its own`;
  if (!known.includes(name))
    return nearMiss(name, known) ?? nearMiss(name.replace(/\s.*/, ''), known);

  const final = values[name];
  if (final === undefined) return `${name} is inside a quotation that an earlier line leaves open`;
  if (UNQUOTED_HASH.test(written)) return `${name} would be cut at its #: put the value in quotes`;
  if (ENCRYPTION_VARIABLES.includes(name) && value && value !== final && !final.includes('\n')) {
    return `${name} is set again further down, to another value: keep one`;
  }
  return undefined;
}

/** A missing file is an empty one; any other failure is a problem. `known` are the settings' variables. */
export function readEnvFile(path: string, known: readonly string[]): EnvFile {
  let text: string;
  try {
    text = decodeText(readFileSync(path));
  } catch (error) {
    const code = errorCode(error);
    return { values: {}, problems: code === 'ENOENT' ? [] : [`${path} cannot be read (${code})`] };
  }
  if (text.includes('\0')) {
    return { values: {}, problems: [`${path} has a mixed or unknown encoding: save it as UTF-8`] };
  }

  const values = parse(text);
  const problems = text.split(/\r\n?|\n/).flatMap((untrimmed, index) => {
    const line = untrimmed.trim();
    const problem = line && !line.startsWith('#') && lineProblem(line, values, known);
    return problem ? [`${problem} (${path}, line ${index + 1})`] : [];
  });
  return { values, problems };
}
