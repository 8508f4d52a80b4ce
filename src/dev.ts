// What `npm run dev` starts. Only an explicit NODE_ENV turns development's conveniences on.
// eslint-disable-next-line no-restricted-properties -- It sets the variable that src/config reads.
process.env.NODE_ENV ??= 'development';
await import('./main.ts');
