// Follows a page from top to bottom, as its reader would. The language of a code block says how:
//
//   js, ts    is saved under the name in its first line: `// orders.ts`. TypeScript must compile.
//   sh        starts a service on port 8080. Its last line runs until the next `sh` block.
//   console   has commands after `$ `. Each must succeed, and print the lines below it.
//             `…` stands for any text, and white space does not count.
//
// Blocks that `examples.ts` lists one by one are passed over.
import { join } from 'node:path';
import { expect } from '@jest/globals';
import { allBlocks } from '../support/manual.ts';
import { typeErrors } from '../support/types.ts';
import { isFollowed } from './examples.ts';
import { fileNameIn, newProject } from './project.ts';

const withoutSpace = (text) => text.replace(/\s/g, '');

function fits(printed, promised) {
  const parts = withoutSpace(promised).split('…');
  const literal = (part) => part.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&');
  return new RegExp(`^${parts.map(literal).join('.*')}$`).test(withoutSpace(printed));
}

/** Runs the commands of a `console` block, and holds each to the lines below it. */
export async function runTranscript(project, transcript) {
  for (const step of transcript.split(/^\$ /m).slice(1)) {
    // A command goes on in the next line after a backslash.
    const [, command, promised] = /^((?:.*\\\n)*.*)\n([^]*)$/.exec(step);
    const printed = await project.run(command);
    if (!fits(printed, project.onPort(promised)))
      expect(`$ ${command}\n${printed}`).toBe(`$ ${command}\n${promised}`);
  }
}

/** Gives the project, with its last service still running, for checks that the page does not show. */
export async function followPage(page, blocks = allBlocks(page)) {
  const project = await newProject();
  const typed = new Set();
  let stop;
  for (const { language, code } of blocks.filter((block) => isFollowed(page, block))) {
    if (['js', 'ts'].includes(language)) {
      const name = fileNameIn(code);
      if (!name) throw new Error(`An example in ${page} does not name its file:\n${code}`);
      project.save(name, code);
      if (language === 'ts') typed.add(join(project.cwd, name));
    } else if (language === 'sh') {
      await stop?.();
      stop = await project.serve(code);
    } else if (language === 'console') {
      await runTranscript(project, code);
    }
  }
  if (typed.size > 0) expect(await typeErrors([...typed])).toEqual([]);
  return project;
}
