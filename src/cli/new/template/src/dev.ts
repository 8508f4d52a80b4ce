// `npm run dev` starts here. Development shows stacks, and lets this machine in without a credential.
process.env.NODE_ENV ??= 'development';
await import('./main.ts');
