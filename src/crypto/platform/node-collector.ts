type Collect = (options: { type: 'minor' }) => void;

let collect: Collect | undefined;

/** Node gives `gc` only to a context that is made while a flag is set. The application's does not get it. */
function obtainCollect(): Collect | undefined {
  try {
    // Not imported: other runtimes load the client's Node build too, and may lack these modules.
    const v8 = process.getBuiltinModule('node:v8');
    const vm = process.getBuiltinModule('node:vm');
    const exposed = (): Collect | undefined =>
      vm.runInNewContext('globalThis.gc') as Collect | undefined;
    const given = exposed();
    if (given) return given;
    v8.setFlagsFromString('--expose-gc');
    const obtained = exposed();
    v8.setFlagsFromString('--no-expose-gc');
    return obtained;
  } catch {
    return undefined;
  }
}

function leaveItToTheRuntime(): void {
  // A transfer then only takes more memory.
}

export function collectRecentGarbage(): void {
  collect ??= obtainCollect() ?? leaveItToTheRuntime;
  collect({ type: 'minor' });
}
