// The entry of the package `sealwire-express`: both ways to seal an app that already exists.
export * from './express.ts';
export * from './node.ts';
