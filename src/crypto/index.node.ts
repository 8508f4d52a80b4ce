export * from './index.ts';
export * from './messages.node.ts';
export * from './streams.node.ts';
