import { readFileSync } from 'node:fs';
import { parse } from 'dotenv';
import { withinEdits } from '../lib/edit-distance.ts';
import { errorCode } from '../lib/error-code.ts';
import { ENCRYPTION_VARIABLES } from './schema.ts';
import { decodeText } from './text.ts';

interface EnvFile {
  values: Record<string, string>;
  /** The quote that each value begins with in the file, if it has one. */
  quotes: Record<string, string | undefined>;
  problems: string[];
}

const ASSIGNMENT = /^(?:export\s+|set\s+|\$env:)?([^=:]*)(?:[=:](.*))?$/is;
const UNQUOTED_HASH = /^[^"'`#][^#]*(?<!\s)#|^#\S/;
/** A second line of one of these, as `>> .env` adds it, would drop a key or turn encryption off. */
const SET_ONCE = [...ENCRYPTION_VARIABLES, 'API_KEYS'];

/** dotenv's other parser takes quadratic time on blank lines. */
const parseEnv = (text: string): Record<string, string> => parse(text, { fast: true });

const words = (name: string): string[] => name.toUpperCase().match(/[A-Z\d]+/g) ?? [];

function resembles(name: string, setting: string): boolean {
  const [given, known] = [words(name), words(setting)];
  // The same words in another order or case are a typo. With a word more, as in S3_SECRET_KEY, they
  // name another variable.
  if (known.every((word) => given.includes(word))) return given.length === known.length;
  return withinEdits(given.join(''), known.join(''), setting.length > 10 ? 2 : 1);
}

/** A message if `name` looks like a typo for an encryption setting, which would then stay off. */
export function nearMiss(
  name: string,
  known: readonly string[],
  candidates = ENCRYPTION_VARIABLES,
): string | undefined {
  if (known.includes(name)) return undefined;
  const meant = candidates.find((setting) => resembles(name, setting));
  return meant && `${name} is not a setting: did you mean ${meant}?`;
}

function assignmentIn(line: string): [name: string, written: string] {
  const [, name = '', written = ''] = ASSIGNMENT.exec(line) ?? [];
  return [name.trim(), written.trim()];
}

/**
 * dotenv silently skips what it cannot read, so each line is compared with what dotenv made of the
 * file.
 */
function lineProblem(
  line: string,
  values: Record<string, string>,
  known: readonly string[],
): string | undefined {
  const [name, written] = assignmentIn(line);
  const value = parseEnv(line)[name];

  const misplaced =
    value === undefined
      ? line.split(/\W+/).find((word) => known.includes(word))
      : ENCRYPTION_VARIABLES.find((variable) => value.includes(`${variable}=`));
  if (misplaced)
    return `${misplaced} cannot be read: write ${misplaced}=value on a line of its own`;
  if (!known.includes(name))
    return nearMiss(name, known) ?? nearMiss(name.replace(/\s.*/s, ''), known);

  const final = values[name];
  if (final === undefined) return `${name} is inside a quotation that an earlier line leaves open`;
  if (UNQUOTED_HASH.test(written)) return `${name} would be cut at its #: put the value in quotes`;
  if (SET_ONCE.includes(name) && value && value !== final && !final.includes('\n'))
    return `${name} is set again further down, to another value: keep one line`;
  return undefined;
}

/** A missing file is an empty one; any other failure is a problem. `known` are the settings' variables. */
export function readEnvFile(path: string | false, known: readonly string[]): EnvFile {
  const empty = (...problems: string[]): EnvFile => ({ values: {}, quotes: {}, problems });
  if (path === false) return empty();
  let text: string;
  try {
    text = decodeText(readFileSync(path));
  } catch (error) {
    const code = errorCode(error);
    return code === 'ENOENT' ? empty() : empty(`${path} cannot be read (${code})`);
  }
  if (text.includes('\0'))
    return empty(`${path} has a mixed or unknown encoding: save it as UTF-8`);

  const file = { ...empty(), values: parseEnv(text) };
  for (const [index, untrimmed] of text.split(/\r\n?|\n/).entries()) {
    const line = untrimmed.trim();
    if (!line || line.startsWith('#')) continue;
    const [name, written] = assignmentIn(line);
    file.quotes[name] = /^["'`]/.exec(written)?.[0];
    const problem = lineProblem(line, file.values, known);
    if (problem) file.problems.push(`${problem} (${path}, line ${index + 1})`);
  }
  return file;
}
